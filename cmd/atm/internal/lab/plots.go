package lab

import (
	"bytes"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"calbank/config"
)

const (
	figureWidth  = 760 * vg.Inch / 72
	figureHeight = 290 * vg.Inch / 72
	// lineSteps is the number of pieces that a predicted line is drawn in.
	lineSteps = 160
)

var (
	modes = []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst}
	// Series differ in shape too, so that they can be told apart without colour.
	colors = []color.Color{
		color.RGBA{0, 114, 178, 255}, color.RGBA{213, 94, 0, 255}, color.RGBA{0, 140, 100, 255},
		color.RGBA{170, 80, 150, 255}, color.RGBA{150, 120, 0, 255}, color.RGBA{70, 70, 70, 255},
	}
	shapes = []draw.GlyphDrawer{
		draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{},
	}
	sans = font.Font{Typeface: "Liberation", Variant: "Sans"}
)

// pane is one plot of a figure. It remembers the first error in drawing it.
type pane struct {
	*plot.Plot
	series int
	err    error
}

func newPane(title, xLabel, yLabel string) *pane {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, xLabel, yLabel
	p.Title.TextStyle.Font, p.Title.Padding = font.From(sans, 13), 8
	p.Legend.TextStyle.Font = font.From(sans, 10)
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs = true, true, 8
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = font.From(sans, 11), font.From(sans, 10)
	}
	p.Y.Min, p.Y.Max = 0, 1
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 228}
	p.Add(grid)
	return &pane{Plot: p}
}

// add draws a series: a line, and marks for what was measured.
func (p *pane) add(name string, line, marks plotter.XYs) {
	stroke, err := plotter.NewLine(line)
	if err != nil {
		p.err = err
		return
	}
	scatter, err := plotter.NewScatter(marks)
	if err != nil {
		p.err = err
		return
	}
	stroke.Color = colors[p.series%len(colors)]
	scatter.GlyphStyle = draw.GlyphStyle{Color: stroke.Color, Shape: shapes[p.series%len(shapes)], Radius: 3}
	p.Add(stroke, scatter)
	p.Legend.Add(name, stroke, scatter)
	p.series++
}

// addBars draws one labelled bar for each name, the first at the top.
func (p *pane) addBars(names []string, values plotter.Values, format string) {
	names, values = slices.Clone(names), slices.Clone(values)
	slices.Reverse(names)
	slices.Reverse(values)
	bars, err := plotter.NewBarChart(values, 18)
	if err != nil {
		p.err = err
		return
	}
	bars.Horizontal, bars.Color, bars.LineStyle.Width = true, colors[p.series], 0
	var texts plotter.XYLabels
	for i, value := range values {
		texts.XYs = append(texts.XYs, plotter.XY{X: value, Y: float64(i)})
		texts.Labels = append(texts.Labels, fmt.Sprintf(format, value))
	}
	labels, err := plotter.NewLabels(texts)
	if err != nil {
		p.err = err
		return
	}
	for i := range labels.TextStyle {
		labels.TextStyle[i].Font, labels.TextStyle[i].YAlign = font.From(sans, 10), draw.YCenter
	}
	labels.Offset.X = 4
	p.Add(bars, labels)
	p.NominalY(names...)
	p.X.Max = max(p.X.Max, 1)
}

// sideBySide renders panes as one SVG image.
func sideBySide(panes ...*pane) ([]byte, error) {
	image := vgsvg.New(figureWidth, figureHeight)
	canvas := draw.New(image)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	tiles := draw.Tiles{Rows: 1, Cols: len(panes), PadX: 24, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: 14}
	for i, p := range panes {
		if p.err != nil {
			return nil, fmt.Errorf("plotting %s: %w", p.Title.Text, p.err)
		}
		p.Draw(tiles.At(canvas, i, 0))
	}
	var svg bytes.Buffer
	_, err := image.WriteTo(&svg)
	return svg.Bytes(), err
}

// groups returns the points of a mode, grouped by key in the order that the keys first appear.
func groups[K comparable](points []point, mode config.Mode, key func(point) K) [][]point {
	var grouped [][]point
	for _, p := range points {
		if p.Mode != mode {
			continue
		}
		i := slices.IndexFunc(grouped, func(group []point) bool { return key(group[0]) == key(p) })
		if i < 0 {
			i, grouped = len(grouped), append(grouped, nil)
		}
		grouped[i] = append(grouped[i], p)
	}
	return grouped
}

func byTolerance(p point) config.Millis { return p.Tolerance }

func marks(points []point, xy func(point) (config.Millis, float64)) plotter.XYs {
	var xys plotter.XYs
	for _, p := range points {
		x, y := xy(p)
		xys = append(xys, plotter.XY{X: float64(x), Y: y})
	}
	return xys
}

// curve samples f from 0 to end.
func curve(end config.Millis, f func(config.Millis) config.Millis) plotter.XYs {
	xys := make(plotter.XYs, lineSteps+1)
	for i := range xys {
		x := end * config.Millis(i) / lineSteps
		xys[i] = plotter.XY{X: float64(x), Y: float64(f(x))}
	}
	return xys
}

// shareY gives panes one vertical scale, so that they can be compared by eye.
func shareY(panes []*pane) {
	var top float64
	for _, p := range panes {
		top = max(top, p.Y.Max)
	}
	for _, p := range panes {
		p.Y.Max = 1.05 * top
	}
}

// directly is the wait where promises do not pass through the RTI.
const directly = "L − D (2L at D = 0)"

func (r results) plotWait() ([]byte, error) {
	return plotWaits(r.Sweep, "2L − D", directly+", capped")
}

func (r results) plotQuorum() ([]byte, error) {
	return plotWaits(r.Quorum, directly, directly+", capped")
}

// plotWaits takes a formula for each mode.
func plotWaits(points []point, formulas ...string) ([]byte, error) {
	var panes []*pane
	for i, mode := range modes {
		p := newPane(fmt.Sprintf("%s: %s", mode, formulas[i]), "link latency L (ms)", "median wait (ms)")
		for _, series := range groups(points, mode, byTolerance) {
			last := series[len(series)-1].condition
			line := curve(last.Latency, func(latency config.Millis) config.Millis {
				last.Latency = latency
				return last.predict(0)
			})
			p.add(fmt.Sprintf("D = %g ms", last.Tolerance), line,
				marks(series, func(p point) (config.Millis, float64) { return p.Latency, float64(p.Median) }))
		}
		panes = append(panes, p)
	}
	shareY(panes)
	return sideBySide(panes...)
}

func (r results) plotFinal() ([]byte, error) {
	var panes []*pane
	for _, mode := range modes {
		p := newPane(string(mode), "link latency L (ms)", "final answers (%)")
		for _, series := range groups(r.Sweep, mode, byTolerance) {
			measured := marks(series, func(p point) (config.Millis, float64) { return p.Latency, p.FinalPercent() })
			p.add(fmt.Sprintf("D = %g ms", series[0].Tolerance), measured, measured)
		}
		p.Y.Max, p.Legend.Left, p.Legend.XOffs, p.Legend.YOffs = 100, false, 0, -70
		panes = append(panes, p)
	}
	return sideBySide(panes...)
}

func (r results) plotSkew() ([]byte, error) {
	var panes []*pane
	for _, mode := range modes {
		p := newPane(fmt.Sprintf("%s, L = %g ms", mode, skewLatency), "one clock's lead E (ms)", "median wait (ms)")
		for _, series := range groups(r.Skew, mode, func(p point) bool { return p.Ahead }) {
			last := series[len(series)-1]
			name, predict := "at the other ATMs", func(config.Millis) config.Millis { return last.predict(0) }
			if last.Ahead {
				name, predict = "at the ATM that is ahead", last.predict
			}
			p.add(name, curve(last.Skew, predict),
				marks(series, func(p point) (config.Millis, float64) { return p.Skew, float64(p.Median) }))
		}
		panes = append(panes, p)
	}
	shareY(panes)
	return sideBySide(panes...)
}

func (r results) plotPartition() ([]byte, error) {
	var policies []string
	var waiting, turnedAway, overdrawn plotter.Values
	for _, c := range r.Partitions {
		policies = append(policies, c.Policy())
		waiting = append(waiting, float64(c.Waiting))
		turnedAway = append(turnedAway, float64(c.TurnedAway))
		overdrawn = append(overdrawn, float64(c.Overdrawn)/100)
	}
	panes := []*pane{
		newPane("left waiting", "customers", ""),
		newPane("turned away by the limit", "customers", ""),
		newPane("overdrawn", "dollars", ""),
	}
	formats := []string{"%.0f", "%.0f", "$%.0f"}
	for i, values := range []plotter.Values{waiting, turnedAway, overdrawn} {
		panes[i].series = i
		panes[i].addBars(policies, values, formats[i])
	}
	return sideBySide(panes...)
}
