package atm

import (
	"fmt"
	"slices"

	"calbank/config"
	"calbank/fed/durable"
	"calbank/reactors"
)

// graph is the bank's reactor program. Every ATM builds all of it, and runs its own two reactors. No
// setting changes a reactor or a connection.
type graph struct {
	*reactors.Program
	origins    []int                    // one for each teller: the members', and then retired ones with entries to fold
	replicas   int                      // the first so many have one
	tolerances []reactors.VariableDelay // the paper's D, by teller and then replica

	self    int // this ATM's place among the origins
	teller  *teller
	replica *replica
}

func newGraph(origins []int, members int, ts *tellerState, rs *replicaState, by *waitPolicy) *graph {
	g := &graph{
		Program: reactors.NewProgram(), origins: origins, replicas: members, self: slices.Index(origins, ts.origin),
		tolerances: make([]reactors.VariableDelay, len(origins)*members),
	}
	tellers := reactors.Bank(g, "teller", len(origins), func(r *reactors.Reactor, _ int) *teller { return newTeller(r, ts) })
	replicas := reactors.Bank(g, "replica", members, func(r *reactors.Reactor, j int) *replica {
		return newReplica(r, j, len(origins), rs, by)
	})
	for i, t := range tellers {
		for j, r := range replicas {
			if j != i {
				reactors.Connect(t.publish, r.updates[i], reactors.AfterVariable(&g.tolerances[i*members+j]))
				continue
			}
			reactors.Connect(t.publish, r.updates[i])
			reactors.Connect(t.query, r.query)
			reactors.Feed(r.advice, t.advice)
		}
	}
	g.teller, g.replica = tellers[g.self], replicas[g.self]
	return g
}

// program tells the runtime which parts are this ATM's.
func (g *graph) program() durable.Program {
	p := durable.Program{
		Program: g.Program, Source: fmt.Sprintf("teller[%d]", g.self), Sink: fmt.Sprintf("replica[%d]", g.self),
		Streams: map[string]int{}, Frontier: g.replica.maySettle,
	}
	for i, origin := range g.origins {
		p.Streams[g.replica.updates[i].Path()] = origin
	}
	return p
}

// tolerate sets the delay of every connection between two ATMs.
func (g *graph) tolerate(s *config.Settings, nameOf func(origin int) string) {
	for i, from := range g.origins {
		for j, to := range g.origins[:g.replicas] {
			g.tolerances[i*g.replicas+j].Set(s.ToleranceOn(nameOf(from), nameOf(to)).Duration())
		}
	}
}

// toleranceOf returns the delay of an origin's entries at this ATM.
func (g *graph) toleranceOf(origin int) *reactors.VariableDelay {
	if i := slices.Index(g.origins, origin); i >= 0 {
		return &g.tolerances[i*g.replicas+g.self]
	}
	return nil
}
