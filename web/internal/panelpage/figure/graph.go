package figure

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"calbank/reactors"
)

const (
	boxWidth, boxGap, boxHead, boxFoot = 420.0, 210.0, 40.0, 12.0
	graphMargin, rowHeight             = 24.0, 38.0
	reactionWidth, reactionHeight      = 140.0, 26.0
	stubWidth, stubHeight              = 220.0, 34.0
	namedInAStub                       = 3
)

var channelIndex = regexp.MustCompile(`\[\d+\]$`)

// Graph is the part of a program that one ATM runs, with the other ATMs' reactors reduced to stubs.
type Graph struct {
	boxes         []box
	wires         []wire
	stubs         []stub
	width, height float64
}

type box struct {
	name      string
	at        point
	height    float64
	pins      []pin
	reactions []reaction
	edges     []wire
}

// pin is a port or an action. Those that trigger are on the left and those that are effects on the
// right, so an action that is both appears twice.
type pin struct {
	path, name string
	kind       reactors.ElementKind
	right      bool
	at         point
}

type reaction struct {
	name string
	at   point // its centre
}

type wire struct {
	path, label string
	labelAt     point
	dashed      bool
}

type stub struct {
	name string
	at   point // its centre
}

// NewGraph lays out the reactors that own accepts, side by side in the diagram's order.
func NewGraph(d reactors.Diagram, own func(path string) bool) Graph {
	var g Graph
	for _, r := range d.Reactors {
		if own(r.Path) {
			b := newBox(r, point{graphMargin + float64(len(g.boxes))*(boxWidth+boxGap), graphMargin / 2})
			g.boxes = append(g.boxes, b)
			g.width, g.height = b.at.x+boxWidth+graphMargin, max(g.height, b.at.y+b.height)
		}
	}
	g.connect(d.Connections)
	return g
}

// Empty reports whether there is nothing to draw.
func (g Graph) Empty() bool { return len(g.boxes) == 0 }

// multiport gives all channels of a multiport one path.
func multiport(path string) string { return channelIndex.ReplaceAllString(path, "") }

func newBox(r reactors.DiagramReactor, at point) box {
	b := box{name: r.Path, at: at}
	kinds := map[string]reactors.ElementKind{}
	for _, name := range r.Inputs {
		kinds[multiport(name)] = reactors.InputKind
	}
	for _, name := range r.Outputs {
		kinds[multiport(name)] = reactors.OutputKind
	}
	for _, action := range r.Actions {
		kinds[action.Name] = action.Kind
	}
	// Taking the pins in the order of their first use keeps crossings few.
	var sides [2][]pin
	add := func(side int, paths []string) {
		for _, path := range paths {
			path = multiport(path)
			name := strings.TrimPrefix(path, r.Path+".")
			if !slices.ContainsFunc(sides[side], func(p pin) bool { return p.path == path }) {
				sides[side] = append(sides[side], pin{path: path, name: name, kind: kinds[name], right: side == 1})
			}
		}
	}
	for _, x := range r.Reactions {
		add(0, slices.Concat(x.Triggers, x.Reads))
		add(1, x.Effects)
	}
	rows := float64(max(len(sides[0]), len(sides[1]), len(r.Reactions), 1))
	b.height = boxHead + rows*rowHeight + boxFoot
	y := func(i, of int) float64 { return at.y + boxHead + rows*rowHeight*(float64(i)+0.5)/float64(of) }
	for side, pins := range sides {
		for i, p := range pins {
			p.at = point{at.x + float64(side)*boxWidth, y(i, len(pins))}
			if !p.isPort() {
				p.at.x += 16 - 32*float64(side)
			}
			b.pins = append(b.pins, p)
		}
	}
	for i, x := range r.Reactions {
		b.addReaction(x, fmt.Sprintf("%d  %s", i+1, x.Name), point{at.x + boxWidth/2, y(i, len(r.Reactions))})
	}
	return b
}

func (b *box) addReaction(x reactors.DiagramReaction, name string, at point) {
	b.reactions = append(b.reactions, reaction{name, at})
	half := point{reactionWidth / 2, 0}
	for _, p := range b.pins {
		names := func(paths []string) bool {
			return slices.ContainsFunc(paths, func(path string) bool { return multiport(path) == p.path })
		}
		// An edge runs straight beneath the pin's label before it bends.
		bend := point{b.at.x + boxWidth*0.21, p.at.y}
		switch {
		case p.right && names(x.Effects):
			bend.x = b.at.x + boxWidth*0.79
			b.edges = append(b.edges, wire{path: curve(at.plus(half), bend) + "H" + num(p.at.x)})
		case !p.right && (names(x.Triggers) || names(x.Reads)):
			path := curve(at.minus(half).plus(point{8, 0}), bend) + "H" + num(p.at.x)
			b.edges = append(b.edges, wire{path: path, dashed: !names(x.Triggers)})
		}
	}
}

func (p pin) isPort() bool { return p.kind == reactors.InputKind || p.kind == reactors.OutputKind }

// letter marks an action's triangle, as in Lingua Franca's diagrams.
func (p pin) letter() string {
	if p.kind == "" {
		return ""
	}
	return strings.ToUpper(string(p.kind[:1]))
}

func curve(from, to point) string {
	middle := (from.x + to.x) / 2
	return "M" + from.String() + "C" + point{middle, from.y}.String() + " " + point{middle, to.y}.String() + " " + to.String()
}

func (g *Graph) port(path string, right bool) (point, bool) {
	for _, b := range g.boxes {
		for _, p := range b.pins {
			if p.path == multiport(path) && p.right == right {
				return p.at, true
			}
		}
	}
	return point{}, false
}

// bundle is the connections between one port here and its like at every other ATM.
type bundle struct {
	reactors.DiagramConnection
	port     point
	incoming bool
	far      []string // the reactors at the other end
}

func (g *Graph) connect(connections []reactors.DiagramConnection) {
	var bundles []bundle
	for _, c := range connections {
		from, fromHere := g.port(c.From, true)
		to, toHere := g.port(c.To, false)
		switch {
		case fromHere && toHere:
			g.join(c, from, to)
		case fromHere || toHere:
			reactor, _, _ := strings.Cut(either(toHere, c.From, c.To), ".")
			b := bundle{c, either(toHere, to, from), toHere, []string{reactor}}
			if i := slices.IndexFunc(bundles, func(o bundle) bool { return o.port == b.port }); i >= 0 {
				bundles[i].far = append(bundles[i].far, reactor)
			} else {
				bundles = append(bundles, b)
			}
		}
	}
	g.addStubs(bundles)
	g.height += graphMargin / 2
}

func label(c reactors.DiagramConnection) string {
	switch {
	case c.Physical:
		return "physical"
	case c.After != "":
		return "after " + c.After
	}
	return ""
}

// join wires two ports of this ATM. A wire that runs backwards goes round beneath the boxes.
func (g *Graph) join(c reactors.DiagramConnection, from, to point) {
	w := wire{path: curve(from, to), label: label(c), labelAt: from.plus(to).times(0.5), dashed: c.Physical}
	if to.x < from.x {
		const detour = 14
		g.height += detour
		w.path = "M" + from.String() + "h" + num(detour) + "V" + num(g.height) +
			"H" + num(to.x-detour) + "V" + num(to.y) + "h" + num(detour)
		w.labelAt.y = g.height
	}
	g.wires = append(g.wires, w)
}

// addStubs puts the far end of each bundle beneath the boxes, on the side that it would be on.
func (g *Graph) addStubs(bundles []bundle) {
	var rows [2]float64
	top := g.height
	for _, b := range bundles {
		side := either(b.incoming, 0, 1)
		rows[side]++
		y := top + rows[side]*(stubHeight+14) - stubHeight/2
		name := strings.Join(b.far, ", ")
		if len(b.far) > namedInAStub {
			name = fmt.Sprintf("%s and %d more", b.far[0], len(b.far)-1)
		}

		outwards := point{either(b.incoming, -1.0, 1.0), 0}
		end := point{b.port.x, y}.plus(outwards.times(boxGap))
		w := wire{path: curve(b.port, end), label: label(b.DiagramConnection), dashed: b.Physical}
		if b.incoming {
			w.path = curve(end, b.port)
		}
		w.labelAt = end.minus(outwards.times(48)).plus(point{0, 18})
		g.wires = append(g.wires, w)
		g.stubs = append(g.stubs, stub{name, end.plus(outwards.times(stubWidth / 2))})
		g.height = max(g.height, y+stubHeight/2)
	}
}

func chevron(width, height float64) string {
	const tip = 8
	x, y := width/2, height/2
	return polyline(point{-x, -y}, point{x - tip, -y}, point{x, 0}, point{x - tip, y}, point{-x, y}, point{tip - x, 0}) + "z"
}

func (g Graph) description() string {
	var text strings.Builder
	for _, b := range g.boxes {
		names := make([]string, len(b.reactions))
		for i, r := range b.reactions {
			names[i] = r.name
		}
		fmt.Fprintf(&text, "The reactor %s has the reactions %s. ", b.name, strings.Join(names, ", "))
	}
	return text.String()
}
