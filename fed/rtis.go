package fed

import (
	"time"

	"calbank/fed/internal/wire"
)

// rtiLink is what a node knows of one RTI. Every RTI gets every report, and so can grant at any
// moment. Several at once are safe, since a grant is a fact that stays true.
type rtiLink struct {
	member     int
	spoke      bool // it has sent a Roll at some time
	heardUntil time.Duration
	roll       wire.Roll
	told       *wire.Hello // nil on a new connection
	gone       bool
}

func (n *Node) rtiLink(member int) *rtiLink {
	if i := member - n.rtis[0].member; 0 <= i && i < len(n.rtis) {
		return &n.rtis[i]
	}
	return nil
}

// greet says hello to every RTI, and returns how long it is until one falls silent.
func (n *Node) greet() (idle time.Duration) {
	idle = Infinite
	if len(n.rtis) > 1 && n.hello.Ready == 0 && n.ready() {
		n.hello.Ready = n.sync.atRTI()
	}
	now, beat := n.sync.Elapsed(), n.greetings.ticked(n.sync.Wall(), heartbeat)
	for i := range n.rtis {
		l, hello := &n.rtis[i], n.hello
		hello.Hearing = now < l.heardUntil
		if hello.Hearing {
			idle = min(idle, l.heardUntil-now)
		}
		if beat || l.told == nil || *l.told != hello {
			l.told = &hello
			n.outbox.Add(l.member, l.told)
		}
	}
	return idle
}

// bestRTI returns the first of the RTIs that hear most federates, or nil if all are silent.
func (n *Node) bestRTI() (best *rtiLink) {
	for i := range n.rtis {
		if l := &n.rtis[i]; n.sync.Elapsed() < l.heardUntil && (best == nil || l.roll.Federates > best.roll.Federates) {
			best = l
		}
	}
	return best
}

// chooseRTI moves to the best one. All members come to the same choice, since an RTI counts only
// those that hear it too.
func (n *Node) chooseRTI() {
	if len(n.rtis) == 1 {
		return
	}
	best := n.bestRTI()
	if best == nil || best.member == n.rti {
		return
	}
	n.rti = best.member
	n.sync.connected()
	f := n.federate
	f.beats = ticker{}
	if f.coordination == Centralized {
		for _, s := range f.ins {
			s.resume()
		}
	}
}

// RTI returns the member whose grants and relaying this node now uses.
func (n *Node) RTI() int { return n.rti }
