package reactors

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"
)

// vertex is a reaction or a port in the graph of what must come before what within one tag.
type vertex struct {
	path     string
	owner    *Reactor
	reaction *Reaction // nil for a port
	needs    bitset
	before   []*vertex

	visiting, sorted bool
	urgency          time.Duration // the earliest deadline of itself and all that come after it
}

// analyze orders the reactions, and finds what each can be affected by.
func (p *Program) analyze() {
	var sorted []*vertex
	for _, v := range p.precedence() {
		if loop := v.sort(&sorted, nil); loop != nil {
			p.refuse("causality loop: %s; break it with a delay or by reordering reactions", strings.Join(loop, " → "))
			return
		}
	}
	inherit(sorted)
	// Nothing is less urgent than what follows it, so a stable sort keeps the precedence.
	slices.SortStableFunc(sorted, func(v, w *vertex) int { return cmp.Compare(v.urgency, w.urgency) })
	p.graph = sorted
	for _, v := range sorted {
		if v.reaction != nil {
			p.order = append(p.order, v.reaction)
		}
	}
	for _, r := range p.reactors {
		for _, e := range r.elements {
			e.watchdogs = e.findWatchdogs()
		}
	}
}

func (p *Program) precedence() (all []*vertex) {
	add := func(path string, r *Reactor) *vertex {
		v := &vertex{path: path, owner: r, needs: newBitset(len(p.channels)), urgency: math.MaxInt64}
		all = append(all, v)
		return v
	}
	ports := map[*element]*vertex{}
	port := func(e *element) *vertex {
		if ports[e] == nil {
			ports[e] = add(e.path, e.owner)
			e.needs = ports[e].needs
		}
		return ports[e]
	}
	previous := map[*Reactor]*vertex{}
	for _, x := range p.reactions {
		v := add(x.path(), x.owner)
		v.reaction, x.needs = x, v.needs
		if w := previous[x.owner]; w != nil {
			v.before = append(v.before, w)
		}
		previous[x.owner] = v
		for _, e := range slices.DeleteFunc(slices.Concat(x.triggers, x.reads), notPort) {
			v.before = append(v.before, port(e))
		}
		for _, e := range slices.DeleteFunc(slices.Clone(x.effects), notPort) {
			port(e).before = append(port(e).before, v)
		}
	}
	for _, c := range p.connections {
		from, to := port(c.from), port(c.to)
		if c.immediate() {
			to.before = append(to.before, from)
		}
		if c.channel >= 0 && !c.physical {
			to.needs.add(c.channel)
		}
	}
	return all
}

func notPort(e *element) bool { return !e.isPort() }

// sort appends v to sorted after all that precede it. It returns the paths on a loop if it finds one.
func (v *vertex) sort(sorted *[]*vertex, trail []*vertex) (loop []string) {
	if v.sorted {
		return nil
	}
	trail = append(trail, v)
	if v.visiting {
		for _, w := range slices.Backward(trail[slices.Index(trail, v):]) {
			loop = append(loop, w.path)
		}
		return loop
	}
	v.visiting = true
	for _, w := range v.before {
		loop = w.sort(sorted, trail)
		if loop != nil {
			return loop
		}
	}
	v.sorted = true
	*sorted = append(*sorted, v)
	return nil
}

// inherit passes needs forward within each federate, and deadlines backward.
func inherit(sorted []*vertex) {
	for _, v := range sorted {
		for _, w := range v.before {
			if w.owner.federate == v.owner.federate {
				v.needs.addAll(w.needs)
			}
		}
	}
	for _, v := range slices.Backward(sorted) {
		if x := v.reaction; x != nil && x.late != nil {
			v.urgency = min(v.urgency, x.deadline)
		}
		for _, w := range v.before {
			w.urgency = min(w.urgency, v.urgency)
		}
	}
}
