package panelpage

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/config"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
	"calbank/internal/panel/network"
	"calbank/internal/panel/scenario"
	"calbank/internal/words"
	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/panelpage/figure"
	"calbank/web/internal/theme"
)

// stallMS is how long a customer must have waited before the page points it out.
const stallMS = 500

// scene is all that one frame of one tab is drawn from.
type scene struct {
	cluster.View
	now    time.Time
	faults *network.Faults
	past   past
	viewer *viewer
	cards  []page.Card
	crowd  customers.State
	runs   map[string]scenario.Run
	latest string // the scenario that was started last
}

func (p *server) observe(v *viewer) *scene {
	s := &scene{View: p.Cluster.View(), now: time.Now(), viewer: v, cards: p.cards, crowd: p.Crowd.State()}
	s.faults = network.Read(s.Faults, s.Names())
	s.past = p.history.advance(s.now, p.Cluster, s.View, s.faults)
	s.runs, s.latest = p.Director.Runs()
	return s
}

func namesOf(nodes []cluster.NodeView, keep func(cluster.NodeView) bool) []string {
	var names []string
	for _, node := range nodes {
		if keep(node) {
			names = append(names, node.Name)
		}
	}
	return names
}

func always(cluster.NodeView) bool   { return true }
func isDown(n cluster.NodeView) bool { return !n.Up }

func isStalled(n cluster.NodeView) bool {
	return n.Up && n.Status.Waiting > 0 && n.Status.Recent.Unavailability > stallMS
}

func either[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// node returns the node of that name, or else the first ATM.
func (s *scene) node(name string) cluster.NodeView {
	nodes := s.Nodes()
	return nodes[max(0, slices.IndexFunc(nodes, func(n cluster.NodeView) bool { return n.Name == name }))]
}

func (s *scene) isATM(name string) bool {
	return slices.ContainsFunc(s.ATMs, func(n cluster.NodeView) bool { return n.Name == name })
}

// focused returns the ATM that the theorem and the reactor graph are about.
func (s *scene) focused() cluster.NodeView {
	return s.node(either(s.isATM(s.viewer.focus), s.viewer.focus, ""))
}

func (s *scene) available() bool { return s.Settings.Mode == config.AvailabilityFirst }

// shown returns the ATMs whose pages are framed.
func (s *scene) shown() []cluster.NodeView {
	shown := slices.Clone(s.ATMs[:min(shownATMs, len(s.ATMs))])
	for i := range shown {
		if name := s.viewer.slots[i]; s.isATM(name) {
			shown[i] = s.node(name)
		}
	}
	return shown
}

// framed reports whether a slot has an ATM's page in it. A frame that is loaded while its ATM is down
// keeps the browser's error page, whereas a page that is there already mends itself.
func (s *scene) framed(slot int, n cluster.NodeView) bool {
	if n.Up {
		s.viewer.framed[slot] = n.Name
	} else if s.viewer.framed[slot] != n.Name {
		s.viewer.framed[slot] = ""
	}
	return s.viewer.framed[slot] != ""
}

func (s *scene) address(n cluster.NodeView) string {
	return strings.TrimRight(httpx.SameSite(n.URL, s.viewer.request), "/") + "/"
}

// remark is one item of the line that sums up the bank.
type remark struct {
	tone theme.State
	text string
}

func (s *scene) remarks() []remark {
	var remarks []remark
	add := func(tone theme.State, text string) { remarks = append(remarks, remark{tone, text}) }
	if down := namesOf(s.Nodes(), isDown); len(down) > 0 {
		add(theme.Stale, either(len(down) == 1, down[0], words.Count(len(down), "", "nodes"))+" down")
	}
	isolated := namesOf(s.Nodes(), func(n cluster.NodeView) bool { return s.faults.Isolated(n.Name) })
	if len(isolated) > 0 {
		add(theme.Bad, either(len(isolated) == 1, isolated[0], words.Count(len(isolated), "", "nodes"))+" cut off")
	} else if s.faults.Cuts() > 0 {
		add(theme.Bad, "Links cut")
	}
	waiting, unsettled := 0, 0
	for _, node := range s.ATMs {
		if isStalled(node) {
			waiting += node.Status.Waiting
		}
		if node.Up && node.Status.Lag > stallMS {
			unsettled = max(unsettled, node.Status.Unsettled)
		}
	}
	if waiting > 0 {
		add(theme.Pending, words.Count(waiting, "customer waiting", "customers waiting"))
	} else if unsettled > 0 {
		add(theme.Provisional, words.Count(unsettled, "entry unsettled", "entries unsettled"))
	}
	if audit := auditOf(s.ATMs); audit.tone == theme.Bad || len(remarks) == 0 {
		add(audit.tone, audit.short)
	}
	return remarks
}

func (s *scene) drawnMap() figure.Map {
	m := figure.Map{Faults: s.faults, Relayed: !s.available(), Selected: s.viewer.selected}
	for _, node := range s.ATMs {
		tone, note := s.condition(node)
		m.Nodes = append(m.Nodes, figure.MapNode{Name: node.Name, Tone: tone, Note: note})
	}
	rti := figure.MapNode{Name: s.RTIs[0].Name, Tone: theme.Final, Note: either(s.available(), "unused", "relaying")}
	if !s.RTIs[0].Up {
		rti.Tone, rti.Note = theme.Stale, "down"
	} else if s.faults.Isolated(rti.Name) {
		rti.Tone, rti.Note = theme.Bad, "cut off"
	}
	m.Nodes = append(m.Nodes, rti)
	return m
}

// condition says in a word or two how an ATM would serve a customer, by its own measurements.
func (s *scene) condition(n cluster.NodeView) (theme.State, string) {
	_, peer := decidingPeer(n.Status.Recent)
	switch {
	case !n.Up:
		return theme.Stale, "down"
	case n.Status.Rebuilding:
		return theme.Pending, "rebuilding"
	case isStalled(n):
		return either(s.faults.Isolated(n.Name), theme.Bad, theme.Pending), fmt.Sprintf("%d waiting", n.Status.Waiting)
	case s.faults.Isolated(n.Name):
		return theme.Bad, "cut off"
	case peer.Silent && n.Status.Settings.Mode == config.AvailabilityFirst:
		return theme.Provisional, "standing in"
	case peer.Silent:
		return theme.Pending, "stalled"
	}
	return theme.Final, "serving"
}

// lesson returns the scenario on show: the one that is running, else the one that this tab chose.
func (s *scene) lesson() (scenario.Scenario, int) {
	id := cmp.Or(s.viewer.scenario, s.latest)
	if s.runs[s.latest].Running {
		id = s.latest
	}
	i := max(0, slices.IndexFunc(scenario.All, func(each scenario.Scenario) bool { return each.ID == id }))
	return scenario.All[i], i
}
