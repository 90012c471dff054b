package panelpage

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"calbank/internal/class"
	"calbank/internal/experiment/library"
	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/network"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/web/internal/httpx"
	"calbank/web/internal/panelpage/figure"
)

// model is all that one tab is drawn from, once.
type model struct {
	panel.Recording
	viewer *viewer
	now    time.Time       // the moment on show
	live   bool            // that is the present
	scene  *timeline.Scene // of that moment
	faults *network.Faults // of that scene

	// present is for what is not recorded: the cash machines and the reactor graph. It is empty in a replay.
	present     cluster.View
	supervised  bool // the panel runs the nodes
	experiments []library.Entry
	class       *class.Room // nil with no class

	// In the tour's and the scenarios' views, these are what is on show. The run may be zero.
	scenario scenario.Scenario
	run      scenario.Run
}

func (p *server) observe(v *viewer) *model {
	m := &model{Recording: p.recording(v), viewer: v, class: p.Class}
	if slices.Contains(withGuide, v.view) {
		v.keepUp(m.Recording)
		m.scenario, m.run = v.subject(m.Recording)
	}
	m.now = v.moment(m.Recording)
	m.live, m.scene = v.player.Live(), m.Timeline.At(m.now)
	if p.Bank != nil && !m.Saved {
		m.experiments = p.Bank.Experiments()
		m.supervised = p.Bank.Cluster.Supervised()
		// A paused tab keeps the nodes polled at the full rate too, since it may go on from there.
		m.present = p.Bank.Cluster.View()
		if m.live {
			m.scene = p.Bank.Now(v.filter)
		}
	}
	m.faults = m.scene.Network()
	return m
}

func either[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func (m *model) isATM(name string) bool {
	return slices.Contains(timeline.Names(m.scene.ATMs, nil), name)
}

// focused returns the ATM that the theorem and the reactor graph are about.
// Unless one was chosen, it is the one that gave the answer on show.
func (m *model) focused() timeline.Node {
	name := m.viewer.focus
	if answer := m.pinnedAnswer(); name == "" && answer != nil {
		name = answer.To
	}
	return m.scene.ATMs[max(0, slices.Index(timeline.Names(m.scene.ATMs, nil), name))]
}

// selected returns the nodes that are selected on the map, if they are members at this moment.
func (m *model) selected() (nodes []timeline.Node) {
	for _, name := range m.viewer.selected {
		node, known := m.scene.Node(name)
		if !known {
			return nil
		}
		nodes = append(nodes, node)
	}
	return nodes
}

// shown returns the ATMs whose pages are embedded.
func (m *model) shown() []cluster.NodeView {
	shown := slices.Clone(m.present.ATMs[:min(shownATMs, len(m.present.ATMs))])
	for i := range shown {
		if chosen, known := m.present.ATM(m.viewer.slots[i]); known {
			shown[i] = chosen
		}
	}
	return shown
}

// embedded reports whether a slot has an ATM's page in it. An iframe that is loaded while its ATM is down
// keeps the browser's error page, whereas a page that is there already mends itself.
//
// The frames come with their view, over the socket. One in the first document could dial before the panel's script
// has stored the page key, and would be refused.
func (m *model) embedded(slot int, n cluster.NodeView) bool {
	if m.viewer.view != machinesView {
		return false
	}
	if n.Up {
		m.viewer.embedded[slot] = n.Name
	} else if m.viewer.embedded[slot] != n.Name {
		m.viewer.embedded[slot] = ""
	}
	return m.viewer.embedded[slot] != ""
}

func (m *model) address(n cluster.NodeView) string {
	return strings.TrimRight(httpx.SameSite(n.URL, m.viewer.request), "/") + "/"
}

// graphOf draws the bank's graph, with an ATM's own reactors opened up.
func (m *model) graphOf(n cluster.NodeView) figure.Graph {
	members := m.present.Names()
	if n.Status.Epoch != nil {
		members = n.Status.Epoch.Members
	}
	index := "[" + strconv.Itoa(slices.Index(members, n.Name)) + "]"
	return figure.NewGraph(n.Diagram, func(path string) bool { return strings.HasSuffix(path, index) })
}

type navItem struct {
	view  view
	title string
}

func (m *model) tabs() []navItem {
	tabs := []navItem{
		{tourView, "First minute"}, {scenariosView, "Scenarios"}, {machinesView, "Cash machines"},
		{messagesView, "Messages"}, {booksView, "Books"}, {journalView, "Journal"},
		{insideView, "Inside"}, {glossaryView, "Glossary"},
	}
	if m.Saved { // A replay opens on the first that is left.
		return []navItem{tabs[3], tabs[4], tabs[5], tabs[1], tabs[0], tabs[7]}
	}
	tabs = slices.Insert(tabs, 2, navItem{compareView, "Compare"})
	if m.class != nil {
		return slices.Insert(tabs, 2, navItem{classView, "Class"})
	}
	return tabs
}
