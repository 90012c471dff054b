package figure

import (
	"strings"
	"time"

	"calbank/config"
	"calbank/internal/panel/timeline"
)

const (
	chartLeft, chartTop, chartFoot = 58.0, 18.0, 20.0
	// leastScaleMS keeps the noise of an idle bank from filling the chart.
	leastScaleMS = 50
	maxSamples   = 160
	// longestGap is the most time that a line bridges.
	longestGap = 2 * timeline.ThinEvery
)

// Chart is the theorem at one ATM over time, on one scale. Staleness is stacked on the predicted wait, so
// the two fill the room under the latency.
type Chart struct {
	Size
	ATM      string
	Scenes   timeline.Timeline
	From, To time.Time
	Origin   time.Time // the time axis's zero
	// ScaleFrom leaves what is older out of the scale, so that a past outage does not flatten the present.
	ScaleFrom time.Time
	Cursor    time.Time // zero for none
}

type sample struct {
	timeline.Terms
	measured config.Millis // the longest real wait; negative if there was none
	at       time.Time
}

// plot is a chart worked out.
type plot struct {
	Chart
	low, high                float64
	offScale                 config.Millis // the highest value that does not fit
	latency, wait, staleness string
	dots                     string
}

func (c Chart) x(at time.Time) float64 {
	return chartLeft + (c.Width-4-chartLeft)*min(max(float64(at.Sub(c.From))/float64(c.To.Sub(c.From)), 0), 1)
}

func (c Chart) bottom() float64 { return c.Height - chartFoot }

func (p plot) y(ms config.Millis) float64 {
	return chartTop + (p.bottom()-chartTop)*min(max((p.high-float64(ms))/(p.high-p.low), 0), 1)
}

// stretches returns the samples, split wherever the ATM was not measured.
func (c Chart) stretches() (stretches [][]sample) {
	scenes := c.Scenes.Between(c.From, c.To)
	var last, changed time.Time
	wasSilent := false
	for i, sc := range scenes {
		node, _ := sc.Node(c.ATM)
		if len(sc.Changes) > 0 {
			changed = sc.At
		}
		// No line may suggest that a silence ebbed away, or that a dead ATM measured anything.
		if !node.Up || wasSilent && !node.Recent.Silent {
			last = time.Time{}
		}
		wasSilent = node.Recent.Silent
		// The ATM measures anew after a change, and for a moment has heard nothing.
		if !node.Up || node.Recent.Peer == "" || sc.At.Sub(changed) < 2*timeline.SceneEvery && !node.Recent.Silent {
			continue
		}
		if sc.At.Sub(last) > longestGap {
			stretches = append(stretches, nil)
		}
		last = sc.At
		if n := len(stretches) - 1; i%(len(scenes)/maxSamples+1) == 0 || len(stretches[n]) == 0 || i == len(scenes)-1 {
			stretches[n] = append(stretches[n], sampleOf(sc, node))
		}
	}
	return stretches
}

func sampleOf(sc *timeline.Scene, node timeline.Node) sample {
	s := sample{Terms: sc.Terms(node.Name, node.Recent), measured: -1, at: sc.At}
	// The ATM counts a request that is still under way, whose wait so far says nothing unless it is stalled.
	underWay := node.Recent.Requests == 1 && node.Waiting > 0 && !node.Stalled()
	if node.Recent.Requests > 0 && !underWay {
		s.measured = node.Recent.Waited
	}
	return s
}

func (s sample) highest() config.Millis { return max(s.Latency, s.Wait+s.Staleness, s.measured) }

func (c Chart) plot() plot {
	p, stretches := plot{Chart: c, high: leastScaleMS}, c.stretches()
	for _, stretch := range stretches {
		for _, s := range stretch {
			p.offScale = max(p.offScale, s.highest())
			if !s.at.Before(c.ScaleFrom) {
				p.low, p.high = min(p.low, float64(s.Latency)), max(p.high, float64(s.highest()))
			}
		}
	}
	p.high = min(roundUp(p.high), 3*roundUp(p.high/3))
	if p.low < -leastScaleMS/10 {
		p.low = -roundUp(-p.low)
	} else {
		p.low = 0
	}
	if float64(p.offScale) <= p.high {
		p.offScale = 0
	}
	for _, stretch := range stretches {
		p.add(stretch)
	}
	return p
}

func (p *plot) add(stretch []sample) {
	line := func(value func(sample) config.Millis) []point {
		points := make([]point, len(stretch))
		for i, s := range stretch {
			points[i] = point{p.x(s.at), p.y(value(s))}
		}
		return points
	}
	area := func(value func(sample) config.Millis) string {
		return polyline(line(value)...) + "V" + num(p.y(0)) + "H" + num(p.x(stretch[0].at)) + "Z"
	}
	p.latency += polyline(line(func(s sample) config.Millis { return s.Latency })...)
	p.staleness += area(func(s sample) config.Millis { return s.Wait + s.Staleness })
	p.wait += area(func(s sample) config.Millis { return s.Wait })
	var dots strings.Builder
	for _, s := range stretch {
		if s.measured >= 0 {
			dots.WriteString("M" + point{p.x(s.at), p.y(s.measured)}.String() + "h0")
		}
	}
	p.dots += dots.String()
}

// outages returns the left and right edges of the times when a link was cut or a node was down.
func (c Chart) outages() (bands [][2]float64) {
	scenes := c.Scenes.Between(c.From, c.To)
	for i, sc := range scenes {
		if !sc.Broken() {
			continue
		}
		if i == 0 || !scenes[i-1].Broken() {
			bands = append(bands, [2]float64{c.x(scenes[max(i-1, 0)].At)})
		}
		bands[len(bands)-1][1] = c.x(sc.At)
	}
	return bands
}
