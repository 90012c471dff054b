package rti

import (
	"math"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// refresh is how often a federate that is held up by one upstream still hears of the others'
// progress, so that it can tell which one it waits for.
const refresh = 40 * time.Millisecond

type forwarded struct {
	number uint64
	tag    reactors.Tag
}

func (f *federate) noteForwarded(d *wire.Data) {
	// Only a federate that others wait for needs this, and only on its logical inputs.
	if len(f.Outputs) == 0 || !slices.ContainsFunc(f.Inputs, func(in wire.Input) bool { return in.From == d.From }) {
		return
	}
	list := f.forwarded[d.From]
	for len(list) > 0 && list[len(list)-1].number > d.After && len(d.Messages) > 0 {
		list = list[:len(list)-1] // the sender has gone back
	}
	for i, m := range d.Messages {
		list = append(list, forwarded{d.After + uint64(i) + 1, m.Tag})
	}
	f.forwarded[d.From] = list
	f.confirmForwarded()
}

func (f *federate) confirmForwarded() {
	for _, in := range f.Inputs {
		for list := f.forwarded[in.From]; len(list) > 0 && list[0].number <= in.Cursor; list = list[1:] {
			f.forwarded[in.From] = list[1:]
		}
	}
}

func (f *federate) sentTo(index int) uint64 {
	for _, out := range f.Outputs {
		if out.To == index {
			return out.Sent
		}
	}
	return 0
}

// findEarliest computes, for each federate, the earliest tag at which it may yet act: at an event
// of its own, a physical action, a message on its way, or one that an upstream may yet send. That
// is a least-delay path problem, solved by relaxing from above.
func (r *federation) findEarliest() {
	for f := range r.known {
		f.earliest = f.Next.Min(f.Horizon)
		for _, in := range f.Inputs {
			f.lower(r.inTransit(f, in))
		}
	}
	for changed := true; changed; {
		changed = false
		for f := range r.known {
			for _, in := range f.Inputs {
				if up := r.federate(in.From); up != nil && f.lower(up.earliest.Delay(in.Delay)) {
					changed = true
				}
			}
		}
	}
}

// lower takes in that f may get a message for tag, and reports whether that moved its earliest tag.
func (f *federate) lower(tag reactors.Tag) bool {
	tag = tag.Max(f.Completed.Next())
	if !tag.Before(f.earliest) {
		return false
	}
	f.earliest = tag
	return true
}

// inTransit returns the earliest tag of a message that was sent to f and that f's report does not
// count yet. It returns Never when there may be one whose tag the RTI has not seen.
func (r *federation) inTransit(f *federate, in wire.Input) reactors.Tag {
	up, list := r.federate(in.From), f.forwarded[in.From]
	switch {
	case up == nil:
		return reactors.Never
	case up.sentTo(f.From) <= in.Cursor:
		return reactors.Forever
	case len(list) > 0 && list[0].number == in.Cursor+1:
		return list[0].tag.Delay(in.Delay)
	}
	return reactors.Never
}

// grant sends f its grant if that has changed, and returns how soon to look again.
func (r *federation) grant(f *federate, now time.Duration) time.Duration {
	g := wire.Grant{To: f.From, Provisional: f.provisional(), Bounds: make([]wire.Bound, len(f.Inputs))}
	for i, in := range f.Inputs {
		g.Bounds[i] = wire.Bound{From: in.From, Through: reactors.Never}
		if up := r.federate(in.From); up != nil {
			g.Bounds[i] = wire.Bound{From: in.From, Sent: up.sentTo(f.From), Through: up.earliest.Prev()}
		}
	}
	if len(g.Bounds) == 0 || g.Provisional == f.granted.Provisional && slices.Equal(g.Bounds, f.granted.Bounds) {
		return math.MaxInt64
	}
	// Outside a cycle a federate can move only when its slowest upstream does.
	useful := f.cycle != nil || f.granted.Bounds == nil || f.firstUnknown(f.granted) != f.firstUnknown(g)
	if wait := f.grantedAt + refresh - now; !useful && wait > 0 {
		return wait
	}
	f.granted, f.grantedAt = g, now
	r.outbox.Add(f.member, &f.granted)
	return math.MaxInt64
}

// firstUnknown returns the earliest tag that g leaves open at f.
func (f *federate) firstUnknown(g wire.Grant) reactors.Tag {
	first := reactors.Forever
	for i, in := range f.Inputs {
		first = first.Min(g.Bounds[i].Through.Next().Delay(in.Delay))
	}
	return first
}

// provisional returns f's PTAG. In a zero-delay cycle no member can be granted a tag before the
// others have finished it, so when one has an event there, all that could act there must visit it.
func (f *federate) provisional() reactors.Tag {
	for _, member := range f.cycle {
		if member.Next == f.earliest && f.earliest != reactors.Forever {
			return f.earliest
		}
	}
	return reactors.Never
}

func (r *federation) findCycles() {
	upstream := map[*federate][]*federate{}
	for f := range r.known {
		upstream[f] = r.zeroDelayUpstream(f, nil)
	}
	for f := range r.known {
		f.cycle = nil
		for _, up := range upstream[f] {
			if slices.Contains(upstream[up], f) {
				f.cycle = append(f.cycle, up)
			}
		}
	}
}

// zeroDelayUpstream adds to found the federates that can affect f within one tag.
func (r *federation) zeroDelayUpstream(f *federate, found []*federate) []*federate {
	for _, in := range f.Inputs {
		if up := r.federate(in.From); up != nil && in.Delay < 0 && !slices.Contains(found, up) {
			found = r.zeroDelayUpstream(up, append(found, up))
		}
	}
	return found
}
