package atm

import (
	"iter"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/config"
	"calbank/fed"
	"calbank/internal/roster"
	"calbank/reactors"
)

// A teller promises this often in a bank of three. A request waits half a period, on average, on top
// of the latency, unless asking for the promise is quicker.
const (
	idlePeriod = 8 * time.Millisecond
	busyPeriod = 2 * time.Millisecond
	// restPeriod is for a peer that can ask as quickly, or that has been idle and unwatched for restAfter.
	// It stays under the 100 ms that count as a stall, where the size of the bank allows.
	restPeriod = 80 * time.Millisecond
	restAfter  = 10 * time.Second
)

// graph is the reactor program of a roster. Every ATM builds all of it, and runs its own two reactors.
type graph struct {
	*reactors.Program
	by         witness
	members    roster.Roster
	tolerances []reactors.VariableDelay // the paper's D, by the positions of sender and receiver
	teller     *teller
	replica    *replica
}

func newGraph(members roster.Roster, ts *tellerState, rs *replicaState, by coordinator) *graph {
	g, n := &graph{Program: reactors.NewProgram(), by: by, members: members}, members.Len()
	g.tolerances = make([]reactors.VariableDelay, n*n)
	tellers := reactors.Bank(g, "teller", n, func(r *reactors.Reactor, _ int) *teller { return newTeller(r, ts) })
	replicas := reactors.Bank(g, "replica", n, func(r *reactors.Reactor, i int) *replica { return newReplica(r, i, n, rs, by) })
	// Channels are numbered on the wire in this order.
	for i, t := range tellers {
		for j, r := range replicas {
			if j == i {
				reactors.Connect(t.publish, r.updates[i])
			} else {
				reactors.Connect(t.publish, r.updates[i], reactors.AfterVariable(&g.tolerances[i*n+j]))
			}
		}
		reactors.Connect(t.query, replicas[i].query)
		reactors.Feed(replicas[i].advice, t.advice)
	}
	self := members.Position(ts.origin)
	g.teller, g.replica = tellers[self], replicas[self]
	return g
}

// tolerate sets the delay of every connection between two ATMs.
func (g *graph) tolerate(s config.Settings) {
	for i, from := range g.members.All() {
		for j, to := range g.members.All() {
			g.tolerances[i*g.members.Len()+j].Set(s.ToleranceOn(from.Name, to.Name).Duration())
		}
	}
}

// tolerance returns the delay of an origin's entries at this ATM.
func (g *graph) tolerance(origin int) bank.Stamp {
	from := g.members.Position(origin)
	if from < 0 {
		return 0
	}
	return bank.Stamp(g.tolerances[from*g.members.Len()+g.members.Position(g.teller.origin)].Get())
}

// program is a graph that is running. It speaks in origins and links, and keeps fed's numbers to itself.
type program struct {
	*graph
	node      *fed.Node
	federate  *fed.Federate // the replica's
	cleared   bool          // it may send
	started   bank.Stamp
	epoch     uint64 // the number of the one in which it started
	federated bool   // it deals with the peers, and not only with its own two reactors
	unadvised int    // advices that the teller has not taken up
	untaken   int    // requests that are stamped, and that the teller has not taken up
}

// startProgram runs a graph's own two federates. c lacks all that follows from the roster.
func startProgram(g *graph, members roster.Roster, c fed.Config, send func(link int, packet []byte)) (*program, error) {
	self := g.teller.origin
	c.Self, c.Hosts, c.Standbys = members.Position(self), members.Hosts(), max(len(members.RTIs())-1, 0)
	c.Period, c.BusyPeriod = scaled(idlePeriod, members), scaled(busyPeriod, members)
	c.NearPeriod, c.RestAfter = max(restPeriod, scaled(restPeriod/4, members)), restAfter
	p := &program{graph: g, federated: g.replica.by.federated()}
	if !p.federated {
		// The only receiver is its own replica, which asks. The quorum's statuses go out at the same moments.
		c.Period, c.BusyPeriod, c.NearPeriod = restPeriod, 0, 0
	}
	c.Send = func(member int, packet []byte) {
		if link, found := members.LinkOf(member); found && p.cleared {
			send(link, packet)
		}
	}
	node, err := fed.NewNode(g.Program, c)
	if err != nil {
		return nil, err
	}
	p.node, p.federate = node, node.Federate(members.Replica(self))
	p.federate.Follow(g.replica.frontier)
	p.started = p.now()
	return p, nil
}

// scaled stretches a period in a larger bank, where more processes share a machine in the demo and
// each has more peers to tell.
func scaled(period time.Duration, members roster.Roster) time.Duration {
	return period * time.Duration(max(1, (members.Len()-1)/2))
}

func (p *program) configure(s config.Settings) error {
	coordination := fed.Centralized
	if s.Mode == config.AvailabilityFirst {
		coordination = fed.Decentralized
	}
	if p.tolerate(s); len(p.replica.waiting) > 0 {
		p.federate.Revisit() // the new mode may let it fold the rest, and then move no further
	}
	return p.federate.Coordinate(coordination, s.MaxWait.Duration(), 0)
}

// stored lets out all that the teller has published so far, and its promises through a lease.
func (p *program) stored(lease bank.Stamp) {
	p.node.Stored(fed.Mark{Tag: p.node.Federate(p.members.Teller(p.teller.origin)).Tag(), Promise: reactors.Time(lease)})
}

// admit deals with those peers, and no others, whose history is not in doubt.
func (p *program) admit(by *history.Checker) {
	for peer := range p.members.Peers(p.teller.origin) {
		admission := fed.OnProbation
		if !by.Admits(peer.Link) {
			admission = fed.ShutOut
		} else if by.Speaks(peer.Link) {
			admission = fed.Admitted
		}
		p.node.Admit(p.members.Position(peer.Origin), admission)
	}
	if p.cleared != by.Cleared() {
		p.cleared = by.Cleared()
		for _, link := range p.members.RTIs() {
			p.connected(link) // what was held back counts as lost
		}
	}
}

func (p *program) connected(link int) {
	if member, found := p.members.MemberOf(link); found {
		p.node.Connected(member)
	}
}

func (p *program) receive(link int, packet []byte) {
	if member, found := p.members.MemberOf(link); found {
		p.node.Receive(member, packet)
	}
}

// now reads the clock that stamps.
func (p *program) now() bank.Stamp { return bank.Stamp(p.node.Clock().Now()) }

// time returns the time of the replica's tag.
func (p *program) time() bank.Stamp { return bank.Stamp(p.federate.Tag().Time) }

// frontier returns the stamp through which the replica has learnt every teller's entries.
func (p *program) frontier() bank.Stamp { return bank.Stamp(p.federate.Frontier().Time) }

// behind yields the peers whose entries have not all arrived through a stamp, less their tolerance if that counts.
func (p *program) behind(stamp bank.Stamp, tolerant bool) iter.Seq[roster.ATM] {
	return func(yield func(roster.ATM) bool) {
		for peer := range p.members.Peers(p.teller.origin) {
			needed := stamp
			if tolerant {
				needed -= p.tolerance(peer.Origin)
			}
			if bank.Stamp(p.federate.Complete(p.members.Teller(peer.Origin)).Time) < needed && !yield(peer) {
				return
			}
		}
	}
}

// inbox yields the entries of an origin that have arrived and wait for their tags.
func (p *program) inbox(origin int) iter.Seq[bank.Entry] {
	return func(yield func(bank.Entry) bool) {
		if p.members.Position(origin) < 0 {
			return
		}
		for data := range p.federate.Inbox(p.members.Teller(origin)) {
			if e := (bank.Entry{}); e.UnmarshalBinary(data) == nil && !yield(e) {
				return
			}
		}
	}
}

// inboxLen counts those of all origins.
func (p *program) inboxLen() (n int) {
	for _, in := range p.replica.updates {
		n += p.federate.Held(in.Path())
	}
	return n
}

// announced is [fed.Federate.Announced].
func (p *program) announced(origin int) uint64 {
	if p.members.Position(origin) < 0 {
		return 0
	}
	return p.federate.Announced(p.members.Teller(origin))
}

// fence is [fed.Federate.Fence].
func (p *program) fence(origin int, floor reactors.Time) reactors.Time {
	if p.members.Position(origin) < 0 {
		return floor
	}
	return p.federate.Fence(p.members.Teller(origin), floor)
}
