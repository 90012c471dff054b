package fed_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"time"

	"calbank/reactors"
)

const (
	// graphLife is the logical time after which a random program sends nothing.
	graphLife = 60 * ms
	// graphMicrosteps is the microstep from which it sends nothing, so that its cycles end.
	graphMicrosteps = 3
)

// graph is a random program, as data, so that it can be built whole or split into federates.
type graph struct {
	parts     []part
	reactions []reactionSpec // in an order that the immediate edges follow, so there is no causality loop
	edges     []edge
	federates int
}

type part struct {
	federate       int
	offset, period time.Duration
	physical       bool
}

// reactionSpec is a reaction with an output of its own. Inputs are named by the edge that feeds them.
type reactionSpec struct {
	part                             int
	timer, action, startup, shutdown bool
	schedules                        bool
	triggers, reads                  []int
}

type edge struct {
	from, to int // reactions
	delay    reactors.Delay
}

// shape bounds a random graph.
type shape struct {
	grain    time.Duration // all times are multiples of it, so that many events are simultaneous
	acyclic  bool          // between federates
	oneShot  bool          // timers fire once, so that the program runs out of events
	physical bool
	calm     bool // no microsteps
	replies  bool // all that is sent answers one timer, which is where an STAA is needed
}

func randomGraph(r *rand.Rand, s shape) *graph {
	g := &graph{federates: 2 + r.IntN(4)}
	grains := func(from, to int) time.Duration { return times(from+r.IntN(to-from+1), s.grain) }
	for i := range g.federates + r.IntN(4) {
		p := part{federate: i, offset: grains(0, 3), period: grains(2, 8), physical: s.physical && r.IntN(3) == 0}
		if i >= g.federates {
			p.federate = r.IntN(g.federates)
		}
		if s.oneShot {
			p.period = 0
		}
		g.parts = append(g.parts, p)
	}
	if s.replies {
		g.addQuestionAndReplies(r, s.grain)
		return g
	}
	for range 2*len(g.parts) + r.IntN(6) {
		g.reactions = append(g.reactions, reactionSpec{
			part: r.IntN(len(g.parts)), timer: r.IntN(3) == 0, action: r.IntN(4) == 0,
			startup: r.IntN(6) == 0, shutdown: r.IntN(4) == 0, schedules: !s.calm && r.IntN(4) == 0,
		})
	}
	for range len(g.reactions)/2 + r.IntN(len(g.reactions)) {
		e := edge{from: r.IntN(len(g.reactions)), to: r.IntN(len(g.reactions)), delay: reactors.Delay(grains(1, 4))}
		switch kind := r.IntN(4); {
		case s.acyclic && g.federateOf(e.from) > g.federateOf(e.to):
			continue
		case e.from < e.to && kind > 0:
			e.delay = reactors.NoDelay
		case kind == 1 && !s.calm:
			e.delay = 0
		}
		g.addEdge(r, e)
	}
	return g
}

func (g *graph) addQuestionAndReplies(r *rand.Rand, grain time.Duration) {
	for i := range g.parts {
		g.parts[i].offset, g.parts[i].period = 0, min(g.parts[i].period, 2*grain)
	}
	g.reactions = []reactionSpec{{timer: true}}
	for to := range 2 + r.IntN(6) {
		g.reactions = append(g.reactions, reactionSpec{part: r.IntN(len(g.parts)) * r.IntN(2)})
		for range 1 + r.IntN(2) {
			g.addEdge(r, edge{from: r.IntN(to + 1), to: to + 1, delay: reactors.NoDelay})
		}
	}
}

// addEdge lets the edge trigger its reaction, and perhaps be read by the reactor's later ones.
func (g *graph) addEdge(r *rand.Rand, e edge) {
	to := &g.reactions[e.to]
	to.triggers = append(to.triggers, len(g.edges))
	for i := e.to + 1; i < len(g.reactions); i++ {
		if x := &g.reactions[i]; x.part == to.part && r.IntN(4) == 0 {
			x.reads = append(x.reads, len(g.edges))
		}
	}
	g.edges = append(g.edges, e)
}

func (g *graph) federateOf(reaction int) int { return g.parts[g.reactions[reaction].part].federate }

// script is what a run takes from outside, and what it tells of itself.
type script struct {
	stopAt  *moment                 // a reaction asks to stop here
	presses map[int][]time.Duration // by part: timers that stand in for its physical action
	// started, if set, gets each physical action at startup.
	started func(c *reactors.Context, part int, press *reactors.PhysicalAction[int])

	mu     sync.Mutex // the parts of a federate may run at once
	last   moment
	visits map[int][]moment // the tags at which each federate reacted
}

// whole makes each part a top-level reactor.
func (g *graph) whole(s *script) program {
	return func(p *reactors.Program, tr *trace) {
		b := g.build(tr, s, func(part int) *reactors.Reactor { return p.Reactor(fmt.Sprint("part", part)) })
		for i, e := range g.edges {
			reactors.Connect(b.outs[e.from], b.ins[i], e.options()...)
		}
	}
}

// split nests the parts in their federates.
func (g *graph) split(s *script) program {
	return func(p *reactors.Program, tr *trace) {
		federates := reactors.Bank(p, "f", g.federates, func(r *reactors.Reactor, _ int) *reactors.Reactor { return r })
		b := g.build(tr, s, func(part int) *reactors.Reactor {
			return federates[g.parts[part].federate].Reactor(fmt.Sprint("part", part))
		})
		for i, e := range g.edges {
			from, to := federates[g.federateOf(e.from)], federates[g.federateOf(e.to)]
			if from == to {
				reactors.Connect(b.outs[e.from], b.ins[i], e.options()...)
				continue
			}
			exit, entry := reactors.NewOutput[int](from, fmt.Sprint("exit", i)), reactors.NewInput[int](to, fmt.Sprint("entry", i))
			reactors.Connect(b.outs[e.from], exit)
			reactors.Connect(exit, entry, e.options()...)
			reactors.Connect(entry, b.ins[i])
		}
	}
}

func (e edge) options() []reactors.ConnectOption {
	if e.delay == reactors.NoDelay {
		return nil
	}
	return []reactors.ConnectOption{reactors.After(time.Duration(e.delay))}
}

type builtGraph struct {
	*graph
	*script
	trace *trace
	ins   []*input  // by edge
	outs  []*output // by reaction
}

type builtPart struct {
	*reactors.Reactor
	index  int
	timer  *reactors.Timer
	action *reactors.LogicalAction[int]
	press  []reactors.Element
	state  uint32
}

func (g *graph) build(tr *trace, s *script, place func(part int) *reactors.Reactor) *builtGraph {
	s.visits = map[int][]moment{}
	b := &builtGraph{graph: g, script: s, trace: tr}
	var parts []*builtPart
	for i := range g.parts {
		parts = append(parts, b.addPart(place(i), i))
	}
	for i, e := range g.edges {
		b.ins = append(b.ins, reactors.NewInput[int](parts[g.reactions[e.to].part].Reactor, fmt.Sprint("in", i)))
	}
	for i, x := range g.reactions {
		b.addReaction(parts[x.part], i)
	}
	if s.stopAt != nil {
		stopAt(parts[0].Reactor.Reactor("stopper"), *s.stopAt)
	}
	return b
}

func (b *builtGraph) addPart(r *reactors.Reactor, index int) *builtPart {
	spec := b.parts[index]
	p := &builtPart{Reactor: r, index: index, timer: r.Timer("timer", spec.offset, spec.period)}
	p.action = reactors.NewLogicalAction[int](r, "action")
	for i, at := range b.presses[index] {
		p.press = append(p.press, r.Timer(fmt.Sprint("press", i), at, 0))
	}
	if spec.physical && b.started != nil {
		press := reactors.NewPhysicalAction[int](r, "press")
		p.press = append(p.press, press)
		r.On(r.Startup()).Do(func(c *reactors.Context) { b.started(c, index, press) })
	}
	// Every event triggers something, so that visits holds all of a federate's tags.
	r.On(slices.Concat(p.press, []reactors.Element{r.Startup(), r.Shutdown(), p.timer, p.action})...).Do(func(c *reactors.Context) {
		b.visit(c, p, "own event")
		if r.Shutdown().Present(c) {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.last = momentOf(c)
		}
	})
	return p
}

func (b *builtGraph) visit(c *reactors.Context, p *builtPart, what ...any) {
	federate := b.parts[p.index].federate
	b.mu.Lock()
	b.visits[federate] = append(b.visits[federate], momentOf(c))
	b.mu.Unlock()
	runtime.Gosched() // lets another worker in
	b.trace.note(c, fmt.Sprint("part", p.index), what...)
}

func (b *builtGraph) addReaction(p *builtPart, index int) {
	spec, out := b.reactions[index], reactors.NewOutput[int](p.Reactor, fmt.Sprint("out", index))
	b.outs = append(b.outs, out)
	pick := func(edges []int) (ins reactors.Inputs[int]) {
		for _, e := range edges {
			ins = append(ins, b.ins[e])
		}
		return ins
	}
	triggers, seen := []reactors.Element{pick(spec.triggers)}, pick(slices.Concat(spec.triggers, spec.reads))
	add := func(wanted bool, elements ...reactors.Element) {
		if wanted {
			triggers = append(triggers, elements...)
		}
	}
	add(spec.timer || len(spec.triggers) == 0, slices.Concat(p.press, []reactors.Element{p.timer})...)
	add(spec.action, p.action)
	add(spec.startup, p.Startup())
	add(spec.shutdown, p.Shutdown())
	p.On(triggers...).Reads(pick(spec.reads), p.action).Sets(out, p.action).Do(func(c *reactors.Context) {
		// The state is a hash of all that the reactor has seen, so any slip spreads through the trace.
		values := make([]int, len(seen)+1)
		values[len(seen)], _ = p.action.Get(c)
		for i, in := range seen {
			values[i], _ = in.Get(c)
		}
		for _, v := range values {
			p.state = (p.state+uint32(v+index)+1)*2654435761 ^ p.state>>15
		}
		b.visit(c, p, "reaction", index, values)
		if c.Tag().Microstep >= graphMicrosteps || c.Elapsed() > graphLife {
			return
		}
		if p.state>>8%4 != 0 {
			out.Set(c, int(p.state>>16)+1)
		}
		if spec.schedules && p.state>>12%2 == 0 {
			p.action.Schedule(c, times(int(p.state>>20%2), b.parts[p.index].period), int(p.state>>24)+1)
		}
	})
}

// stopAt makes r ask to stop at a tag.
func stopAt(r *reactors.Reactor, at moment) {
	again := reactors.NewLogicalAction[int](r, "again")
	r.On(r.Timer("stop", at.elapsed, 0), again).Sets(again).Do(func(c *reactors.Context) {
		if momentOf(c) == at {
			c.Stop()
		} else {
			again.Schedule(c, 0, 0)
		}
	})
}
