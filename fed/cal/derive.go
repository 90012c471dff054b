package cal

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/reactors"
)

// Offsets are how long each federate waits on its own clock under decentralized coordination. It
// begins a tag g at time(g)+STA, and takes an input as absent at time(g)+STA+STAA.
type Offsets struct {
	STA  map[string]time.Duration // by federate
	STAA map[string]time.Duration // by the path of each input that another federate feeds
	// Spacing is the paper's Assumption 1, by federate. Each tag at which a federate sends must come
	// at least this long after the tag that it processed before, the start tag included. Sooner, it
	// could still be waiting on an input and would send late. Only a federate that gets replies to
	// its own messages at the same tag needs any.
	Spacing map[string]time.Duration
}

// CheckSpacing reports the first of a federate's tags that comes too soon after the one before.
// times holds the time of each tag that it processes, in order, from the start tag on.
func (o Offsets) CheckSpacing(federate string, times []time.Duration) error {
	for i := 1; i < len(times); i++ {
		if times[i]-times[i-1] < o.Spacing[federate] {
			return fmt.Errorf("%s has tags at %v and %v, but its offsets hold only for tags at least %v apart",
				federate, times[i-1], times[i], o.Spacing[federate])
		}
	}
	return nil
}

// CycleError says that no finite offsets exist: each federate on a cycle must wait longer than the
// one before it.
type CycleError struct {
	Federates []string      // in the order that messages travel; the last leads to the first
	Path      []string      // the same cycle through its reactions, ports and STAs
	Excess    time.Duration // its latency less its logical delay
}

func (e *CycleError) Error() string {
	round := func(names []string) string { return strings.Join(names, " → ") + " → " + names[0] }
	return fmt.Sprintf("no finite offsets exist: round the cycle %s, latency exceeds logical delay by %v (%s); "+
		"add that much delay, or split the federates so that those with inputs of their own only get replies",
		round(e.Federates), e.Excess, round(e.Path))
}

// Derive returns the least offsets under which no message is tardy, for the diagram of a checked
// program whose top-level reactors are its federates. If there are none, the error is a *[CycleError].
//
// latency bounds the way from one federate to another: execution time, the network and the clocks'
// error. A message must take less, since one that takes exactly as long races the timeout.
//
// Every STA, port and reaction is an unknown: how long after a tag's time it is settled, at the
// latest. Each thing that it waits for gives one max-plus constraint, and the offsets are their least
// solution. What makes this less pessimistic than [PessimisticOffsets] is counterfactual causality: an
// input that can only carry a reply, at a tag that the federate has itself begun, need not hold up the
// beginning of a tag.
func Derive(d reactors.Diagram, latency func(from, to string) time.Duration) (Offsets, error) {
	g := newGraph(d)
	inputs := g.connect(d.Connections, latency)
	for _, in := range inputs {
		if !g.onlyReplies(in, g.vertices[in].sta, map[int]bool{}) {
			g.waits(g.vertices[in].sta, in, 0)
		}
	}
	lag := NewVector(len(g.vertices), 0)
	if cycle := relax(lag, g.edges); cycle != nil {
		return Offsets{}, g.describe(cycle)
	}
	if i := slices.Index(lag, Inf); i >= 0 {
		return Offsets{}, fmt.Errorf("no finite offsets exist: the latency on the way to %s has no bound",
			g.vertices[i].federate)
	}

	o := Offsets{map[string]time.Duration{}, map[string]time.Duration{}, map[string]time.Duration{}}
	for i, v := range g.vertices {
		if v.sta == i {
			o.STA[v.federate], o.Spacing[v.federate] = lag[i], 0
		}
	}
	for _, in := range inputs {
		v := g.vertices[in]
		o.STAA[v.name] = lag[in] - lag[v.sta]
		o.Spacing[v.federate] = max(o.Spacing[v.federate], o.STAA[v.name])
	}
	return o, nil
}

// A vertex is a federate's STA, or one of its ports, actions or reactions.
type vertex struct {
	name     string
	federate string
	sta      int // the vertex of its federate's STA
	// causes can make it present at the same tag. A source can also be present without them: an
	// action, a timer, or the far end of a connection that changes the tag.
	causes []int
	source bool
}

type graph struct {
	vertices []vertex
	edges    []edge
	elements map[string]int // the vertices of ports and actions, by path
}

func newGraph(d reactors.Diagram) *graph {
	g := &graph{elements: map[string]int{}}
	staOf := map[string]int{}
	for _, r := range d.Reactors {
		sta := staOf[r.Parent]
		if r.Parent == "" {
			sta = len(g.vertices)
			g.vertices = append(g.vertices, vertex{name: "the STA of " + r.Path, federate: r.Path, sta: sta})
		}
		staOf[r.Path] = sta
		for _, port := range slices.Concat(r.Inputs, r.Outputs) {
			g.elements[r.Path+"."+port] = g.add(r.Path+"."+port, sta, false)
		}
		// An action's delay buys nothing: however early an event is known, its tag waits for the STA.
		for _, action := range r.Actions {
			g.elements[r.Path+"."+action.Name] = g.add(r.Path+"."+action.Name, sta, true)
		}
	}
	for _, r := range d.Reactors {
		g.addReactions(r, staOf[r.Path])
	}
	return g
}

// add makes a vertex, which like all else in its federate waits for the STA.
func (g *graph) add(name string, sta int, source bool) int {
	g.vertices = append(g.vertices, vertex{name: name, federate: g.vertices[sta].federate, sta: sta, source: source})
	g.waits(len(g.vertices)-1, sta, 0)
	return len(g.vertices) - 1
}

// waits says that v is settled no sooner than lag after on.
func (g *graph) waits(v, on int, lag time.Duration) {
	g.edges = append(g.edges, edge{from: on, to: v, weight: lag})
}

// causedBy says that cause can make v present at the same tag, and that v waits for it.
func (g *graph) causedBy(v, cause int, lag time.Duration) {
	g.vertices[v].causes = append(g.vertices[v].causes, cause)
	g.waits(v, cause, lag)
}

func (g *graph) addReactions(r reactors.DiagramReactor, sta int) {
	for i, reaction := range r.Reactions {
		v := g.add(r.Path+"."+reaction.Name, sta, false)
		if i > 0 {
			g.waits(v, v-1, 0)
		}
		for _, trigger := range reaction.Triggers {
			g.causedBy(v, g.elements[trigger], 0)
		}
		for _, read := range reaction.Reads {
			g.waits(v, g.elements[read], 0)
		}
		for _, effect := range reaction.Effects {
			// An action is scheduled for a later tag.
			if port := g.elements[effect]; !g.vertices[port].source {
				g.causedBy(port, v, 0)
			}
		}
	}
}

// connect adds the connections and returns the inputs that other federates feed.
func (g *graph) connect(connections []reactors.DiagramConnection, latency func(from, to string) time.Duration) (inputs []int) {
	for _, c := range connections {
		from, to := g.elements[c.From], g.elements[c.To]
		sender, receiver := g.vertices[from].federate, g.vertices[to].federate
		remote := sender != receiver
		if remote {
			inputs = append(inputs, to)
		}
		switch immediate := c.Delay == reactors.NoDelay; {
		case c.Physical || !remote && !immediate:
			g.vertices[to].source = true
		case !remote:
			g.causedBy(to, from, 0)
		case immediate:
			g.causedBy(to, from, latency(sender, receiver))
		default:
			g.vertices[to].source = true
			g.waits(to, from, minus(latency(sender, receiver), time.Duration(c.Delay)))
		}
	}
	return inputs
}

// onlyReplies reports whether v can be present only at tags that the federate of sta has begun.
func (g *graph) onlyReplies(v, sta int, seen map[int]bool) bool {
	if seen[v] {
		return true
	}
	seen[v] = true
	return !g.vertices[v].source && !slices.ContainsFunc(g.vertices[v].causes, func(cause int) bool {
		return g.vertices[cause].sta != sta && !g.onlyReplies(cause, sta, seen)
	})
}

func (g *graph) describe(cycle []edge) *CycleError {
	e := &CycleError{}
	for _, step := range cycle {
		from := g.vertices[step.from]
		e.Path = append(e.Path, from.name)
		e.Excess = Times(e.Excess, step.weight)
		if from.federate != g.vertices[step.to].federate {
			e.Federates = append(e.Federates, from.federate)
		}
	}
	return e
}
