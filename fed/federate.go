package fed

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// Federate runs one top-level reactor. Its methods belong to the goroutine that drives its node,
// and so to its reactions too.
type Federate struct {
	node      *Node
	index     int
	scheduler *reactors.Scheduler
	ins       []*inStream
	outs      []*outStream
	inlets    []*inlet // the logical ones
	physical  []*inlet
	outlets   []*outlet

	coordination Coordination
	lag          time.Duration
	waits        waits
	provisional  reactors.Tag // the latest PTAG
	progress     *reactors.Signal
	busy         func() bool   // see DeferTardy
	frontier     reactors.Tag  // as it was when progress was last raised
	busyAt       time.Duration // when it last had a message, or was attended

	inTag     bool // the current tag has begun and is not complete
	swamped   bool // the last step ended with tags left that it could have executed
	completed reactors.Tag
	last      reactors.Tag // the tag to stop at, or Forever
	proposal  reactors.Tag // the earliest that it can stop at, once asked; it waits there
	asked     reactors.Tag // the earliest at which anyone is known to wait for that agreement, or Forever
	warned    reactors.Tag // asked, as its receivers have been told it

	executed bool // a tag was completed since the last flush
	changed  bool // since the last report
	withheld bool // it has output that is not stored
	needed   Mark // by that output
	reported wire.Report
	beats    ticker
}

// outlet is one channel of an outStream.
type outlet struct {
	reactors.Channel
	index  int
	stream *outStream
	last   reactors.Tag // of its last message or null
}

// Coordinate changes, at any moment, how long the federate waits and which way its inputs travel.
//
// lag is a logical delay on all that comes from other members. The receiver applies it as it takes
// each message, so a change holds for waiting messages too. It would make promises unsound, so
// only a federate that sends nothing can have one.
func (f *Federate) Coordinate(c Coordination, sta, lag time.Duration) error {
	if sta < 0 || lag < 0 || lag > 0 && len(f.outs) > 0 {
		return fmt.Errorf("%s cannot have STA %v and lag %v", f.node.names[f.index], sta, lag)
	}
	if c != f.coordination {
		for _, s := range f.ins {
			s.resume()
		}
	}
	f.coordination, f.waits.sta, f.lag, f.changed = c, sta, lag, true
	f.Attend()
	// The federate may now be ahead of what it knows. Tardy messages must still find a microstep.
	f.waits.over = max(f.waits.over, f.Tag().Time)
	return nil
}

// Follow makes the federate's tag follow its inputs' promises even when it has no event, and
// raises signal at every tag, so that a reaction can act on [Federate.Frontier].
func (f *Federate) Follow(signal *reactors.Signal) { f.progress = signal }

// DeferTardy leaves tardy messages waiting while busy returns true, so that a long backlog comes no faster
// than the program can deal with it. They begin no tag of their own then, and one goes with each other
// tag. A Step is due when that ends. It would make promises unsound, so it has no effect on a federate
// that sends anything.
func (f *Federate) DeferTardy(busy func() bool) {
	if len(f.outs) == 0 {
		f.busy = busy
	}
}

// HasTardy reports whether a tardy message is waiting.
func (f *Federate) HasTardy() bool { return slices.ContainsFunc(f.inlets, f.isTardy) }

// Attend ends a rest, and begins [Options.RestAfter] anew, for when an event is likely soon.
func (f *Federate) Attend() {
	f.busyAt = f.node.elapsed
	for _, s := range f.ins {
		if s.resting {
			s.resting, s.ackDue = false, true
		}
	}
}

// Revisit makes a federate that follows promises raise its signal at the next microstep, although its
// frontier has not moved.
func (f *Federate) Revisit() {
	f.frontier, f.waits.over = reactors.Never, max(f.waits.over, f.Tag().Time)
}

// Tag returns the tag begun last.
func (f *Federate) Tag() reactors.Tag { return f.scheduler.Tag() }

// Frontier returns the tag, as stamped, through which every input has been promised complete and
// has been delivered. It is never after the current tag.
func (f *Federate) Frontier() reactors.Tag {
	frontier := f.Tag()
	for _, in := range f.inlets {
		if frontier = frontier.Min(in.complete()); len(in.inbox) > 0 {
			frontier = frontier.Min(in.inbox[0].Tag.Prev())
		}
	}
	return frontier
}

// Complete returns the tag, as stamped, through which all messages of a federate have arrived.
func (f *Federate) Complete(from int) reactors.Tag {
	s := f.inStream(from)
	return s.promised.Max(s.last.Prev())
}

// Announced returns how many messages a federate has sent, by a promise that still waits for them, or 0.
func (f *Federate) Announced(from int) uint64 { return f.inStream(from).announced }

// Held returns how many values have arrived for the input with the given path and wait for their tag.
func (f *Federate) Held(port string) int {
	for _, in := range f.inlets {
		if in.ToPort == port {
			return len(in.inbox)
		}
	}
	return 0
}

// Inbox yields the encoded values from a federate that wait for their tag.
func (f *Federate) Inbox(from int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, in := range f.inStream(from).inlets {
			for _, m := range in.inbox {
				if !yield(m.Payload) {
					return
				}
			}
		}
	}
}

// Fence is for a durable sender that has lost its state. From now on nothing of its earlier runs
// is accepted, however long it has been on the way. Its next Life must be at least the result.
func (f *Federate) Fence(from int, life reactors.Time) reactors.Time {
	s := f.inStream(from)
	if s.life != life {
		s.life = max(life, s.life+1, s.heard()+1)
	}
	s.pending = noBound
	return s.life
}

func (f *Federate) inStream(from int) *inStream {
	if i := slices.IndexFunc(f.ins, func(s *inStream) bool { return s.from == from }); i >= 0 {
		return f.ins[i]
	}
	return nil
}

func (f *Federate) outStream(to int) *outStream {
	if i := slices.IndexFunc(f.outs, func(s *outStream) bool { return s.to == to }); i >= 0 {
		return f.outs[i]
	}
	return nil
}

func (f *Federate) route() route {
	if f.coordination == Centralized {
		return relayed
	}
	return direct
}

// send is the scheduler's way out.
func (f *Federate) send(channel int, payload []byte) error {
	out := f.node.outlets[channel]
	if len(payload) > MaxPayload {
		return fmt.Errorf("a value of %s takes %d bytes; the limit is %d", out.FromPort, len(payload), MaxPayload)
	}
	out.last = f.Tag()
	out.stream.append(wire.Message{Channel: channel, Tag: out.last, Payload: payload})
	return nil
}

// sendNulls tells those who may be waiting within this tag which channels will stay empty.
func (f *Federate) sendNulls() {
	tag := f.Tag()
	for _, out := range f.outlets {
		if out.Delay == reactors.NoDelay && !out.Physical && out.last != tag && f.scheduler.Settled(out.index) {
			out.last = tag
			out.stream.append(wire.Message{Channel: out.index, Tag: tag, Null: true})
			f.changed = true
		}
	}
}

// arrived is told of each value that joins an inbox.
func (f *Federate) arrived(in *inlet) {
	if in.Physical {
		return
	}
	tag := in.lagged(in.due)
	f.scheduler.Expect(in.index, tag)
	if in.stream.local {
		// Asking now, and not when this tag is next, lets any number of them wait at once.
		f.ask(tag)
	}
}

// ask tells each sender whose promise is needed for tag that someone waits for it.
func (f *Federate) ask(tag reactors.Tag) {
	for _, in := range f.inlets {
		if !in.known().Before(tag) {
			continue
		}
		needed := tag
		needed.Time = tag.Time.Add(-max(time.Duration(in.Delay), 0) - in.variableDelay())
		in.stream.ask(needed)
	}
}

func (f *Federate) takeGrant(g *wire.Grant) {
	for _, b := range g.Bounds {
		if s := f.inStream(b.From); s != nil && b.Through != reactors.Never && s.admits(b.Life) {
			s.promise(b, true)
		}
	}
	f.provisional = f.provisional.Max(g.Provisional)
}
