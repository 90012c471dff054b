package durable

import (
	"sort"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// tagsPerRun bounds one run's work, so that a backlog does not hold up promises and acknowledgements.
const tagsPerRun = 4096

// sink is the federate that takes every stream. Stamps have no microsteps, so a promise of a time
// covers all of that time's tags.
type sink struct {
	scheduler *reactors.Scheduler
	frontier  *reactors.Signal
	time      reactors.Time // of its tag
	inputs    []*input
	locals    []*inbox // of the inputs that are no streams, in order

	awaited   []wire.StreamInput // the active peers
	tolerance time.Duration      // the longest of their delays

	allowed quorum.Span // by the quorum, which does not change within a run while its epoch is open
}

// input is one channel into the sink.
type input struct {
	*inbox
	channel int
	delay   *reactors.VariableDelay // or nil
	stored  bool                    // it is a stream
	own     bool                    // it comes from this member's source

	// These hold for one run: how many messages may be delivered, and how many of them an ended epoch
	// includes, so that they need not wait.
	deliverable, withinCut uint64
}

// due returns the tag for which the first waiting message is meant, or Forever.
func (in *input) due() reactors.Tag {
	switch number := in.delivered() + 1; {
	case number > in.deliverable:
		return reactors.Forever
	case number <= in.withinCut:
		return reactors.Never
	}
	return reactors.Tag{Time: in.queue[0].stamp.Add(in.delay.Get())}
}

func (k *sink) localInbox(index int) *inbox {
	if index == len(k.locals) {
		k.locals = append(k.locals, &inbox{})
	}
	return k.locals[index]
}

func (k *sink) delayOf(origin int) time.Duration {
	for _, in := range k.inputs {
		if in.stored && in.origin == origin {
			return in.delay.Get()
		}
	}
	return 0
}

// next returns the earliest tag at which there is something to do. A tardy message takes the next free one.
func (k *sink) next() reactors.Tag {
	next := k.scheduler.Next()
	for _, in := range k.inputs {
		next = next.Min(in.due())
	}
	return next.Max(k.scheduler.Tag().Next())
}

// execute runs one tag, with each input's first message if that is due.
func (k *sink) execute(tag reactors.Tag, signalFrontier bool) error {
	k.scheduler.Begin(tag, false)
	k.time = tag.Time
	for _, in := range k.inputs {
		due := in.due()
		if tag.Before(due) {
			k.scheduler.Absent(in.channel)
			continue
		}
		intended := reactors.Tag{Time: in.queue[0].stamp.Add(in.delay.Get())}
		k.scheduler.Deliver(in.channel, in.pop(), intended.Min(tag))
		signalFrontier = signalFrontier || in.own
	}
	if signalFrontier {
		k.scheduler.Raise(k.frontier)
	}
	_, err := k.scheduler.React()
	return err
}

// RunSink executes every tag that it may, and returns how long it is until time alone allows more.
func (n *Node) RunSink() (idle time.Duration, err error) {
	k := &n.sink
	k.allowed.Open = false // so that Span asks the quorum again
	n.countDeliverable()
	own := n.ownBound()
	peers := max(n.peersBound(), n.waitedOut()) // either they have promised, or the STA is over
	limit := max(k.time, min(own, peers))
	caughtUp := false
	for range tagsPerRun {
		next := k.next()
		switch {
		case next.Time <= limit:
			err = k.execute(next, false)
		case caughtUp:
			return min(n.untilDue(next, own), k.scheduler.Patrol()), nil
		default:
			// With nothing left to deliver, the sink follows the promises.
			caughtUp = true
			err = k.execute(reactors.Tag{Time: limit}.Max(k.scheduler.Tag().Next()), true)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, k.execute(k.scheduler.Tag().Next(), true) // the backlog is acted on as it comes
}

// countDeliverable holds back what is not stored, so that nothing that the sink does rests on it.
func (n *Node) countDeliverable() {
	for _, in := range n.sink.inputs {
		in.deliverable, in.withinCut = in.last, 0
		if in.stored {
			in.deliverable, in.withinCut = min(in.last, n.streams.Stored(in.origin)), n.quorum.Decided(in.origin)
		}
	}
}

// ownBound returns the time through which all of the source's messages can be delivered.
func (n *Node) ownBound() reactors.Time {
	bound := n.source.through
	for _, in := range n.sink.inputs {
		if in.own && in.deliverable < in.last {
			bound = min(bound, in.queue[in.deliverable-in.delivered()].stamp-1)
		}
	}
	return bound
}

// peersBound is the paper's rule for advancing: the time through which every active peer has promised,
// less the delay on its connection.
func (n *Node) peersBound() reactors.Time {
	bound := reactors.Forever.Time
	for _, in := range n.sink.awaited {
		bound = min(bound, n.promised(in.Origin).Add(in.Delay))
	}
	return bound
}

func (n *Node) promised(origin int) reactors.Time {
	if n.settings.Centralized {
		return n.grants.through(&n.streams, origin)
	}
	return n.quorum.Promised(origin)
}

// waitedOut returns the latest time that the STA lets the sink begin without its peers. The source's own
// messages are timed on the monotonic clock, so that a clock that steps back lengthens no wait.
func (n *Node) waitedOut() reactors.Time {
	sta := n.settings.STA
	if sta == Infinite {
		return reactors.Never.Time
	}
	over, now := n.source.through.Add(-sta), n.clock.Elapsed()
	for _, in := range n.sink.inputs {
		if !in.own {
			continue
		}
		ripe := sort.Search(len(in.queue), func(i int) bool { return now-in.queue[i].sentAt < sta })
		if ripe > 0 {
			over = max(over, in.queue[ripe-1].stamp)
		}
	}
	return over
}

// untilDue returns how long it is until the clock reaches the next tag, or an own message is waited out.
func (n *Node) untilDue(next reactors.Tag, own reactors.Time) time.Duration {
	idle := Infinite
	if next != reactors.Forever && next.Time > own && own == n.source.through {
		idle = n.clock.Until(next.Time)
	}
	for _, in := range n.sink.inputs {
		if in.own && n.settings.STA != Infinite && in.due().Time <= own {
			idle = min(idle, max(n.settings.STA-(n.clock.Elapsed()-in.queue[0].sentAt), 0))
		}
	}
	return idle
}

// Time returns the time of the sink's tag.
func (n *Node) Time() reactors.Time { return n.sink.time }

// Tolerant reports whether the connection from some active peer has a delay.
func (n *Node) Tolerant() bool { return n.sink.tolerance > 0 }

// Span returns what the sink may act on for good: the entries that have been promised, are on a majority
// of disks, and have been delivered. It is for the sink's reactions, and its Limits last until the next call.
func (n *Node) Span() quorum.Span {
	k := &n.sink
	if !k.allowed.Open {
		n.quorum.Span(&k.allowed)
	}
	span := k.allowed
	for _, limit := range span.Limits {
		if in := n.streams.find(limit.Origin); in != nil && len(in.queue) > 0 && in.delivered() < limit.Entries {
			span.Through = min(span.Through, in.queue[0].stamp-1)
		}
	}
	return span
}

// Behind names the active peers for whose promises the sink waits before it begins a time, and reports
// whether an RTI has yet to grant one that has arrived here.
func (n *Node) Behind(t reactors.Time) (names []string, rti bool) {
	behind := map[int]bool{}
	for _, in := range n.sink.awaited {
		arrived, granted := n.quorum.Promised(in.Origin).Add(in.Delay) >= t, n.promised(in.Origin).Add(in.Delay) >= t
		// A silent RTI is not the peers' fault.
		behind[in.Origin] = !granted && (!arrived || n.grants.heard())
		rti = rti || arrived && !granted
	}
	return n.quorum.Epoch().Names(func(origin int) bool { return behind[origin] }), rti
}
