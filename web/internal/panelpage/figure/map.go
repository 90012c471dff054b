package figure

import (
	"math"
	"slices"
	"strings"

	"calbank/config"
	"calbank/internal/panel/network"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
	"calbank/web/internal/theme"
)

const (
	mapWidth, mapHeight = 480.0, 270.0
	// roomyATMs is the most ATMs for which every link has a handle; beyond it they would collide.
	roomyATMs = 4
	// largeATMs is the most ATMs that are drawn at full size.
	largeATMs = 8
	// nearHub is how close to the RTI a link must pass to be bowed around it.
	nearHub = 16
)

// Map is the federation at one moment.
type Map struct {
	ATMs     []MapNode
	RTIs     []MapNode // the one in use first
	Faults   *network.Faults
	Settings config.Settings
	Relayed  bool     // promises travel through the RTI
	Selected []string // one node, the two ends of a link, or nothing
	Packets  []Packet
}

// MapNode is one process.
type MapNode struct {
	Name     string
	Tone     theme.State // Stale for one that does not answer
	Note     string      // its state in a word or two
	Balance  string      // that it believes
	Progress *float64    // from 0 to 1, while it catches up
}

// Packet is a message on its way.
type Packet struct {
	*timeline.Message
	Progress float64 // from 0 to 1; the RTI is half way
	Ending   bool    // it ends the wait that is being explained
}

type mapNode struct {
	MapNode
	at                     point
	width, height          float64
	hub, standby, selected bool
	side                   int // of a partition whose sides are drawn apart
	place                  string
	fault                  string // what is injected at it
}

type mapLink struct {
	a, b           string
	path           string
	handle         point
	angle          float64 // of a → b at the handle, in degrees
	forth, back    network.Link
	label          string // the latency, if it is not the usual
	used, selected bool
	shown          bool // it has a handle
	focusable      bool
}

func (l mapLink) cut() bool    { return l.forth.Cut && l.back.Cut }
func (l mapLink) oneWay() bool { return l.forth.Cut != l.back.Cut }

// arrow turns the handle's arrow to the way that still works.
func (l mapLink) arrow() string {
	if l.forth.Cut {
		return "rotate(" + num(l.angle+180) + ")"
	}
	return "rotate(" + num(l.angle) + ")"
}

func (l mapLink) description() string {
	text := "Link between " + l.a + " and " + l.b
	switch {
	case l.cut():
		return text + ": cut"
	case l.forth.Cut:
		return text + ": cut from " + l.a
	case l.back.Cut:
		return text + ": cut from " + l.b
	}
	return text + ": " + words.Exact(max(l.forth.LatencyMS, l.back.LatencyMS)) + " added"
}

func (m Map) atms() int { return len(m.ATMs) }

// nodes returns the ATMs, then the RTIs.
func (m Map) nodes(l layout) (nodes []mapNode) {
	for i, n := range slices.Concat(m.ATMs, m.RTIs) {
		node := mapNode{MapNode: n, at: l.at[n.Name], side: l.side[n.Name], hub: i >= m.atms(), standby: i > m.atms()}
		size := m.atmSize()
		if node.standby || node.hub && len(l.rifts) > 0 {
			size = point{standbyWidth, 36}
		} else if node.hub {
			size = point{88, 44}
		}
		node.width, node.height = size.x, size.y
		node.selected = slices.Equal(m.Selected, []string{n.Name})
		node.place = string(m.Faults.Place(n.Name))
		node.fault = m.Faults.Node(n.Name).String()
		nodes = append(nodes, node)
	}
	return nodes
}

// placeAt puts the name of a node's place under it, unless the map's edge or the label of its link to the RTI is there.
func (n mapNode) placeAt() point {
	const line = 15
	switch {
	case n.at == fewATMs[3][1]:
		return point{(n.width+textWidth(n.place, line))/2 + 4, 5}
	case n.at.y+n.height/2+line > mapHeight:
		return point{0, -n.height/2 - either(n.fault == "", 4.0, 18.0)}
	}
	return point{0, n.height/2 + line - 2}
}

// progressBar is a line along the node's foot, of that share of the full length.
func (n mapNode) progressBar(share float64) string {
	start := point{8 - n.width/2, n.height / 2}
	return polyline(start, start.plus(point{share * (n.width - 16), 0}))
}

// lines returns a node's texts from top to bottom. A small one has room for its balance or its state.
func (n mapNode) lines() []mapText {
	switch small := n.height < 40; {
	case n.Balance == "" || small && n.Tone == theme.Stale:
		return []mapText{{"name", clip(n.Name, int(n.width/8)), -0.05}, {"note", n.Note, 0.32}}
	case small:
		return []mapText{{"name", clip(n.Name, 7), -0.08}, {"balance", strings.TrimSuffix(n.Balance, ".00"), 0.34}}
	}
	return []mapText{{"name", clip(n.Name, int(n.width/8)), -0.23}, {"balance", n.Balance, 0.11}, {"note", n.Note, 0.38}}
}

type mapText struct {
	class, text string
	y           float64 // as a share of the node's height
}

// where returns a packet's place, and false if one of its ends is not on the map, or it would cover a label.
func (p Packet) where(nodes []mapNode, links []mapLink) (point, bool) {
	at, onMap := p.position(nodes, links)
	under := func(l mapLink) bool {
		return l.shown && l.label != "" && math.Abs(at.x-l.handle.x) < l.labelWidth()/2 && math.Abs(at.y-l.handle.y) < 10
	}
	return at, onMap && (p.Ending || !slices.ContainsFunc(links, under))
}

func (p Packet) position(nodes []mapNode, links []mapLink) (point, bool) {
	find := func(name string) int { return slices.IndexFunc(nodes, func(n mapNode) bool { return n.Name == name }) }
	from, to := find(p.From), find(p.To)
	link := slices.IndexFunc(links, func(l mapLink) bool { return l.a == p.From && l.b == p.To || l.a == p.To && l.b == p.From })
	if link < 0 {
		return point{}, false
	}
	middle := links[link].handle
	if p.Relayed {
		middle = nodes[slices.IndexFunc(nodes, func(n mapNode) bool { return n.hub })].at
	}
	if p.Progress < 0.5 {
		return nodes[from].at.plus(middle.minus(nodes[from].at).times(2 * p.Progress)), true
	}
	return middle.plus(nodes[to].at.minus(middle).times(2*p.Progress - 1)), true
}

func (m Map) links(nodes []mapNode) (links []mapLink) {
	usual, fewCuts := m.Faults.Usual(), m.Faults.Cuts() <= 4*m.atms()
	for i, a := range nodes[:m.atms()] {
		for _, b := range nodes[i+1:] {
			l := mapLink{a: a.Name, b: b.Name, forth: m.Faults.Link(a.Name, b.Name), back: m.Faults.Link(b.Name, a.Name)}
			l.selected = len(m.Selected) == 2 && slices.Contains(m.Selected, l.a) && slices.Contains(m.Selected, l.b)
			// A standby's links would cover the others, and a rift stands for all that cross it.
			if drawn := either(b.standby, b.selected, a.side == b.side); !drawn && !l.selected {
				continue
			}
			l.route(a, b, nodes[m.atms()].at, either(m.roomy(), 62.0, 34.0))
			l.used = (!b.hub || m.Relayed && !b.standby) && a.Tone != theme.Stale && b.Tone != theme.Stale
			l.focusable = m.roomy() || b.hub
			if a.place != "" {
				usual = m.Faults.Distance(l.a, l.b)
			}
			unusual := l.forth.LatencyMS != usual.LatencyMS || l.back.LatencyMS != usual.LatencyMS
			l.label = m.label(l, unusual, b.hub)
			severed := l.cut() && (b.hub || fewCuts && !m.Faults.Isolated(l.a) && !m.Faults.Isolated(l.b))
			l.shown = m.roomy() || l.selected || unusual || l.oneWay() || severed
			links = append(links, l)
		}
	}
	// Later ones are drawn on top and take the clicks.
	slices.SortStableFunc(links, func(a, b mapLink) int { return a.layer() - b.layer() })
	return links
}

func (m Map) roomy() bool { return m.atms() <= roomyATMs }

// label gives a link's latency and any tolerance of its own. On a crowded map it gives only an unusual latency.
func (m Map) label(l mapLink, unusual, toHub bool) string {
	latency, matters := max(l.forth.LatencyMS, l.back.LatencyMS), l.used || l.selected
	if !m.roomy() {
		return either(unusual && matters, words.Exact(latency), "")
	}
	var parts []string
	if unusual || latency > 0 && matters {
		parts = append(parts, words.Exact(latency))
	}
	forth, back := m.Settings.ToleranceOn(l.a, l.b), m.Settings.ToleranceOn(l.b, l.a)
	if !toHub && (forth != m.Settings.Tolerance || back != m.Settings.Tolerance) {
		parts = append(parts, "D "+words.Exact(float64(max(forth, back))))
	}
	return strings.Join(parts, ", ")
}

func (l mapLink) layer() int {
	if l.focusable {
		return 1
	}
	return 0
}

// route draws a straight line, but bows one that would pass behind the RTI.
func (l *mapLink) route(a, b mapNode, hub point, clearance float64) {
	along := b.at.minus(a.at)
	middle := a.at.plus(along.times(0.5))
	l.angle = math.Atan2(along.y, along.x) * 180 / math.Pi
	l.path, l.handle = polyline(a.at, b.at), middle
	if b.hub || middle.minus(hub).length() > nearHub {
		return
	}
	across := point{along.y, -along.x}.times(1 / along.length())
	l.handle = middle.plus(across.times(clearance))
	l.path = "M" + a.at.String() + "Q" + middle.plus(across.times(2*clearance)).String() + " " + b.at.String()
}

func (l mapLink) labelWidth() float64 { return textWidth(l.label, 15) + 14 }
