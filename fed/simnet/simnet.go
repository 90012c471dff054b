// Package simnet drives the production protocol machines on a simulated clock and network, so that
// a seed replays a run exactly and hours pass in milliseconds.
//
// It keeps the promises of package link and no more: packets of one connection arrive in order,
// and a loss is followed by a new connection.
package simnet

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/reactors"
)

// Epoch is what every member's clock shows at the start, unless it has been set.
const Epoch reactors.Time = 1_800_000_000 * reactors.Time(time.Second)

// stepTime is the least time between two steps of one member, so that time passes even if it spins.
const stepTime = time.Microsecond

// Network is a set of members and the one-way links between them. It starts with none attached.
type Network struct {
	now     time.Duration
	random  *rand.Rand
	agenda  agenda
	serial  uint64
	members []member
	links   [][]path // by sender, then receiver
	err     error
}

type member struct {
	machine link.Machine // nil while it is down
	offset  time.Duration
	stepAt  time.Duration // of its next step, or -1
	stepped time.Duration
	steps   int
}

type path struct {
	fault.Effect
	connection uint64 // counts them; the same in both directions
	open       bool
	lossy      bool          // a packet of this connection was lost, so nothing more may arrive
	free       time.Duration // when the last packet arrives
}

// New returns a network with no latency.
func New(seed uint64, members int) *Network {
	n := &Network{random: rand.New(rand.NewPCG(seed, 0)), members: make([]member, members)}
	for range members {
		n.links = append(n.links, make([]path, members))
	}
	return n
}

// Now returns the simulated time since the start.
func (n *Network) Now() time.Duration { return n.now }

// Steps returns how often a member has been stepped, which shows whether it spins.
func (n *Network) Steps(member int) int { return n.members[member].steps }

// Time returns a member's clocks.
func (n *Network) Time(member int) reactors.TimeSource { return clock{n, member} }

type clock struct {
	*Network
	member int
}

func (c clock) Wall() reactors.Time    { return Epoch.Add(c.now + c.members[c.member].offset) }
func (c clock) Elapsed() time.Duration { return c.now }

// SetClock steps a member's wall clock to be offset from the true time.
func (n *Network) SetClock(member int, offset time.Duration) { n.members[member].offset = offset }

// Sender returns the function through which a member sends.
func (n *Network) Sender(from int) func(to int, packet []byte) {
	return func(to int, packet []byte) {
		p := &n.links[from][to]
		if !p.open || n.members[from].machine == nil {
			return
		}
		p.lossy = p.lossy || p.Cut
		if p.lossy {
			return
		}
		delay := p.Latency
		if p.Jitter > 0 {
			delay += time.Duration(n.random.Int64N(int64(p.Jitter)))
		}
		p.free = max(p.free, n.now+delay)
		connection, packet := p.connection, slices.Clone(packet)
		n.At(p.free, func() {
			if m := n.members[to].machine; m != nil && p.connection == connection {
				m.Receive(from, packet)
				n.Wake(to)
			}
		})
	}
}

// SetLink changes the one-way link between two members. A cut is silent, and healing it makes a
// new connection once both ways are whole.
func (n *Network) SetLink(from, to int, e fault.Effect) {
	p := &n.links[from][to]
	healed := p.Cut && !e.Cut
	p.Effect = e
	if healed && !n.links[to][from].Cut {
		n.Reconnect(from, to)
	}
}

// Reconnect drops the connection between two members, with all that is on its way, and makes a
// new one unless a member is down or the link is cut.
func (n *Network) Reconnect(a, b int) {
	ab, ba := &n.links[a][b], &n.links[b][a]
	open := n.members[a].machine != nil && n.members[b].machine != nil && !ab.Cut && !ba.Cut
	for _, p := range []*path{ab, ba} {
		*p = path{Effect: p.Effect, connection: p.connection + 1, open: open}
	}
	if !open {
		return
	}
	for _, end := range [][2]int{{a, b}, {b, a}} {
		if m := n.members[end[0]].machine; m != nil {
			m.Connected(end[1])
			n.Wake(end[0])
		}
	}
}

// Attach starts a member, or restarts it with a new machine.
func (n *Network) Attach(index int, m link.Machine) {
	n.members[index].machine, n.members[index].stepAt = m, -1
	n.Wake(index)
	for other := range n.members {
		if other != index {
			n.Reconnect(index, other)
		}
	}
}

// Crash ends a member at once, even within its own step: nothing that it sends from now on leaves.
// What it has sent still arrives, unless it is attached again first.
func (n *Network) Crash(member int) { n.members[member].machine = nil }

// Kill is Crash on a host that stays up, so that those who can hear the member learn that it is gone.
func (n *Network) Kill(member int) {
	n.Crash(member)
	for other := range n.members {
		p := &n.links[member][other]
		connection := p.connection
		n.At(max(p.free, n.now+p.Latency), func() {
			if m, cares := n.members[other].machine.(link.ExitWatcher); cares && p.open && !p.Cut && p.connection == connection {
				m.Gone(member, false)
				n.Wake(other)
			}
		})
	}
}

// Wake steps a member as soon as it can be, as after a physical action.
func (n *Network) Wake(member int) { n.stepAfter(member, 0) }

func (n *Network) stepAfter(index int, idle time.Duration) {
	m := &n.members[index]
	at := max(n.now+min(idle, time.Hour), m.stepped+stepTime)
	if m.stepAt >= 0 && m.stepAt <= at {
		return
	}
	m.stepAt = at
	n.At(at, func() {
		if m.stepAt != at || m.machine == nil {
			return
		}
		m.stepAt, m.stepped = -1, at
		m.steps++
		idle, err := m.machine.Step()
		if err != nil && m.machine != nil {
			n.err = fmt.Errorf("member %d at %v: %w", index, at, err)
			m.machine = nil
		}
		n.stepAfter(index, idle)
	})
}

// At calls do at a simulated time, or next if that has passed.
func (n *Network) At(at time.Duration, do func()) {
	n.serial++
	heap.Push(&n.agenda, appointment{max(at, n.now), n.serial, do})
}

// Run advances the simulation until the given time, until done (which may be nil) is true, or
// until a member fails, which also crashes it.
func (n *Network) Run(until time.Duration, done func() bool) error {
	for n.err = nil; n.err == nil && (done == nil || !done()); {
		if len(n.agenda) == 0 || n.agenda[0].at > until {
			n.now = max(n.now, until)
			break
		}
		next := heap.Pop(&n.agenda).(appointment)
		n.now = next.at
		next.do()
	}
	return n.err
}

type appointment struct {
	at     time.Duration
	serial uint64
	do     func()
}

type agenda []appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}
func (a *agenda) Push(x any) { *a = append(*a, x.(appointment)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
