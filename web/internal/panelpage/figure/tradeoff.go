package figure

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"calbank/bank"
	"calbank/internal/words"
)

// TradeOff plots waiting against money lost, with a point for each run. Unlike the other figures it carries its own
// colours and type, since it is also saved as a file.
type TradeOff struct {
	Title   string
	Measure string // which wait it is
	Runs    []Outcome
	// These are the targets, or negative.
	MaxWaitMS, MaxLostCents float64
}

// Outcome is one run. Those of a series are joined by a line, in order.
type Outcome struct {
	Label, Series     string
	WaitMS, LostCents float64
	// UnservedPercent is in the label, since a bank that turns everyone away is on neither axis.
	UnservedPercent float64
}

const (
	plotWidth, plotHeight = 860.0, 320.0
	plotLeft, plotRight   = 92.0, plotWidth - 40
	plotTop, plotBottom   = 30.0, plotHeight - 46
	labelSize             = 13.0
	// logAbove is the longest wait in ms that a linear axis shows. Beside a partition's, all others would look like 0.
	logAbove = 2000
)

var seriesColours = []string{"var(--series-1, #0a6f62)", "var(--series-2, #6d43c4)", "var(--series-3, #b4500b)"}

// scale places values along an axis that starts at 0.
type scale struct {
	from, to float64 // on the page
	most     float64
	log      bool
}

func (s scale) at(value float64) float64 {
	share := value / s.most
	if s.log {
		share = math.Log10(max(value, 1)) / math.Log10(s.most)
	}
	return s.from + share*(s.to-s.from)
}

func (s scale) marks() (values []float64) {
	if s.log {
		for value := 1.0; value <= s.most; value *= 10 {
			values = append(values, value)
		}
		return values
	}
	step := roundUp(s.most / 6)
	for value := 0.0; value <= s.most; value += step {
		values = append(values, value)
	}
	return values
}

func (t TradeOff) scales() (wait, lost scale) {
	wait = scale{from: plotLeft, to: plotRight, most: max(10, t.MaxWaitMS)}
	lost = scale{from: plotBottom, to: plotTop, most: max(10_00, t.MaxLostCents)}
	for _, run := range t.Runs {
		wait.most, lost.most = max(wait.most, run.WaitMS), max(lost.most, run.LostCents)
	}
	wait.log = wait.most > logAbove
	wait.most, lost.most = 1.1*wait.most, 1.1*lost.most
	return wait, lost
}

func waitMark(s scale, ms float64) string {
	return either(s.log && ms == 1, "≤ ", "") + words.Exact(ms)
}

func lostMark(cents float64) string { return words.Money(bank.Cents(cents)) }

// dot is a run as it is drawn.
type dot struct {
	Outcome
	at     point
	colour string
	line   string // from the one before it in its series, or ""
	label  caption
}

// caption is a text with the left end of its baseline.
type caption struct {
	text string
	at   point
}

func (l caption) overlaps(other caption) bool {
	return math.Abs(l.at.y-other.at.y) < labelSize+1 &&
		l.at.x < other.at.x+textWidth(other.text, labelSize) && other.at.x < l.at.x+textWidth(l.text, labelSize)
}

func (t TradeOff) dots() []dot {
	wait, lost := t.scales()
	dots, series := make([]dot, len(t.Runs)), -1
	var taken []caption
	for i, run := range t.Runs {
		d := dot{Outcome: run, at: point{wait.at(run.WaitMS), lost.at(run.LostCents)}}
		if i > 0 && run.Series == t.Runs[i-1].Series {
			d.line = polyline(dots[i-1].at, d.at)
		} else {
			series++
		}
		d.colour = seriesColours[series%len(seriesColours)]
		dots[i], taken = d, append(taken, caption{"o", d.at.plus(point{-4, 4})})
	}
	for i := range dots {
		dots[i].label = placeLabel(dots[i], strconv.Itoa(i+1), taken)
		taken = append(taken, dots[i].label)
	}
	return dots
}

// placeLabel finds room beside a dot for its number and name, or else for its number, which the table explains.
func placeLabel(d dot, number string, taken []caption) caption {
	named := number + " " + clip(d.Label, 32)
	for _, text := range []string{fmt.Sprintf("%s (%.0f%% unserved)", named, d.UnservedPercent), named, number} {
		width := textWidth(text, labelSize)
		for _, offset := range []point{{8, -8}, {-8 - width, -8}, {8, -23}, {-8 - width, -23}, {8, 18}, {-8 - width, 18}} {
			l := caption{text, d.at.plus(offset)}
			inside := l.at.x > plotLeft && l.at.x+width < plotWidth && l.at.y > labelSize && l.at.y < plotBottom
			if inside && !slices.ContainsFunc(taken, l.overlaps) {
				return l
			}
		}
	}
	return caption{}
}
