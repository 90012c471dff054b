package atm

import (
	"calbank/reactors"
)

// graph is the whole bank's program. Every ATM builds all of it and runs its own teller and
// replica, so the reactions of the others never reach this core.
type graph struct {
	program  *reactors.Program
	tellers  []*teller  // federates 0 to n-1
	replicas []*replica // federates n to 2n-1
}

func newGraph(core *Core, atms int) graph {
	p := reactors.NewProgram()
	tellers := reactors.Bank(p, "teller", atms, func(r *reactors.Reactor, _ int) *teller { return newTeller(r, core) })
	replicas := reactors.Bank(p, "replica", atms, func(r *reactors.Reactor, i int) *replica { return newReplica(r, core, i, atms) })
	for i, t := range tellers {
		for _, r := range replicas {
			reactors.Connect(t.entries, r.entries[i])
		}
		reactors.Connect(t.queries, replicas[i].queries)
	}
	return graph{p, tellers, replicas}
}

// hosts places teller[i] and replica[i] on member i.
func (g graph) hosts() []int {
	hosts := make([]int, 2*len(g.tellers))
	for i := range hosts {
		hosts[i] = i % len(g.tellers)
	}
	return hosts
}

// diagram describes the running graph. The tolerance, which each replica applies to what comes from
// other ATMs, shows as the delay of those connections.
func (c *Core) diagram() reactors.Diagram {
	d := c.graph.program.Diagram()
	if tolerance := c.settings.Tolerance.Duration(); tolerance > 0 {
		hosts := c.graph.hosts()
		// Every connection of this graph joins two federates, so the two lists are in step.
		for i, channel := range c.graph.program.Channels() {
			if hosts[channel.From] != hosts[channel.To] {
				d.Connections[i].Delay, d.Connections[i].After = reactors.Delay(tolerance), tolerance.String()
			}
		}
	}
	return d
}
