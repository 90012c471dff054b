// Package figure draws the panel's pictures as SVG: the map, the chart, the space-time diagram
// and the reactor graph. Each is a function of plain values. Colour and type come from the page's CSS.
package figure

import (
	"math"
	"strconv"
	"strings"
	"time"

	"calbank/config"
	"calbank/internal/words"
)

// Size is the room that a figure has, in units in which its type is 13 high.
type Size struct{ Width, Height float64 }

type point struct{ x, y float64 }

func (p point) plus(q point) point    { return point{p.x + q.x, p.y + q.y} }
func (p point) minus(q point) point   { return point{p.x - q.x, p.y - q.y} }
func (p point) times(k float64) point { return point{p.x * k, p.y * k} }
func (p point) length() float64       { return math.Hypot(p.x, p.y) }
func (p point) String() string        { return num(p.x) + " " + num(p.y) }
func (p point) translate() string     { return "translate(" + p.String() + ")" }

// num writes a coordinate to a tenth of a pixel, which keeps the pushed HTML small.
func num(v float64) string { return strconv.FormatFloat(math.Round(v*10)/10, 'f', -1, 64) }

func viewBox(width, height float64) string { return "0 0 " + num(width) + " " + num(height) }

func polyline(points ...point) string {
	var d strings.Builder
	for i, p := range points {
		if i == 0 {
			d.WriteByte('M')
		} else {
			d.WriteByte('L')
		}
		d.WriteString(p.String())
	}
	return d.String()
}

func millis(d time.Duration) float64 { return float64(config.InMillis(d)) }

// roundUp returns the least of 1, 2, 5, 10, 20, 50, … that is at least v.
func roundUp(v float64) float64 {
	for decade := 1.0; ; decade *= 10 {
		for _, step := range []float64{1, 2, 5} {
			if step*decade >= v {
				return step * decade
			}
		}
	}
}

type tick struct {
	at    time.Time
	label string
}

// ticks returns at most about so many round times, counted from an origin.
func ticks(from, to, origin time.Time, most float64) (ticks []tick) {
	step := config.Millis(roundUp(millis(to.Sub(from)) / max(most, 1))).Duration()
	for offset := from.Sub(origin) / step * step; !origin.Add(offset).After(to); offset += step {
		if at := origin.Add(offset); !at.Before(from) {
			ticks = append(ticks, tick{at, either(offset == 0, "0", words.Exact(millis(offset)))})
		}
	}
	return ticks
}

// clip shortens a name to fit a shape.
func clip(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		// Names tend to differ at the end.
		return string(runes[:most-3]) + "…" + string(runes[len(runes)-2:])
	}
	return text
}

// textWidth estimates the width of a label, since the server cannot measure the browser's font.
func textWidth(text string, size float64) float64 { return float64(len([]rune(text))) * size * 0.6 }

func either[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
