package figure

import (
	"strings"
	"time"

	"calbank/config"
)

// ChartSpan is how far back the charts reach.
const ChartSpan = 30 * time.Second

const (
	chartWidth, chartHeight = 560.0, 222.0
	chartLeft, chartRight   = 114.0, 514.0
	stripHeight, stripGap   = 56.0, 12.0
	chartTop                = 14.0
	// leastScaleMS keeps the noise of an idle bank from filling a chart.
	leastScaleMS = 50
	// longestGap is the most time that a line bridges. Nothing is sampled while nobody watches.
	longestGap = 1500 * time.Millisecond
)

// Fault says how bad the network was.
type Fault int

// The degrees of Fault.
const (
	NoFault Fault = iota
	Delayed       // latency, jitter, skew or a slow node
	Broken        // a cut or a dead node
)

// Sample is the theorem's quantities at one ATM at one moment.
type Sample struct {
	At                     time.Time
	Latency, Inconsistency config.Millis // of the peer that decides the prediction
	Predicted, Waited      config.Millis
	Served                 bool // Waited is of a real request
	Fault                  Fault
}

// Charts are three strips over one time axis: 𝓛, C̄, and Ā measured against predicted.
type Charts struct {
	Samples []Sample // oldest first
	Now     time.Time
}

type strip struct {
	class, symbol, name string
	barred              bool
	top, low, high      float64
	line, area, dots    string
}

type band struct {
	fault    Fault
	from, to float64
}

func (c Charts) x(at time.Time) float64 {
	return max(chartLeft, chartRight-(chartRight-chartLeft)*float64(c.Now.Sub(at))/float64(ChartSpan))
}

func (s strip) y(ms config.Millis) float64 {
	return s.top + stripHeight*(s.high-float64(ms))/(s.high-s.low)
}

func (c Charts) strips() []strip {
	latency := strip{class: "q-latency", symbol: "𝓛", name: "latency", top: chartTop}
	c.plot(&latency, func(s Sample) config.Millis { return s.Latency })
	stale := strip{class: "q-inconsistency", symbol: "C", barred: true, name: "inconsistency", top: latency.top + stripHeight + stripGap}
	c.plot(&stale, func(s Sample) config.Millis { return s.Inconsistency })

	wait := strip{class: "q-wait", symbol: "A", barred: true, name: "waiting", top: stale.top + stripHeight + stripGap}
	for _, s := range c.Samples {
		wait.high = max(wait.high, float64(s.Waited))
	}
	c.plot(&wait, func(s Sample) config.Millis { return s.Predicted })
	var dots strings.Builder
	for _, s := range c.Samples {
		if s.Served {
			dots.WriteString("M" + point{c.x(s.At), wait.y(s.Waited)}.String() + "h0")
		}
	}
	wait.dots = dots.String()
	return []strip{latency, stale, wait}
}

// plot scales a strip to a series and draws it.
func (c Charts) plot(s *strip, value func(Sample) config.Millis) {
	for _, sample := range c.Samples {
		s.low, s.high = min(s.low, float64(value(sample))), max(s.high, float64(value(sample)))
	}
	s.high = roundUp(max(s.high, leastScaleMS))
	if s.low < 0 {
		s.low = -roundUp(-s.low)
	}
	for _, run := range c.runs() {
		points := make([]point, len(run))
		for i, sample := range run {
			points[i] = point{c.x(sample.At), s.y(value(sample))}
		}
		line := polyline(points...)
		s.line += line
		s.area += line + "V" + num(s.y(0)) + "H" + num(points[0].x) + "Z"
	}
}

// runs splits the samples at the gaps.
func (c Charts) runs() [][]Sample {
	var runs [][]Sample
	start := 0
	for i, s := range c.Samples {
		if i+1 == len(c.Samples) || c.Samples[i+1].At.Sub(s.At) > longestGap {
			runs, start = append(runs, c.Samples[start:i+1]), i+1
		}
	}
	return runs
}

func (c Charts) bands() []band {
	var bands []band
	for _, run := range c.runs() {
		for i, s := range run {
			switch x := c.x(s.At); {
			case s.Fault == NoFault:
			case i > 0 && run[i-1].Fault == s.Fault:
				bands[len(bands)-1].to = x
			default:
				bands = append(bands, band{s.Fault, c.x(run[max(i-1, 0)].At), x})
			}
		}
	}
	return bands
}

func (b band) word() string {
	if b.fault == Broken {
		return "outage"
	}
	return "delay"
}
