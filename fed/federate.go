package fed

import (
	"fmt"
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
	waits        waits
	provisional  reactors.Tag // the latest PTAG

	inTag     bool // the current tag has begun and is not complete
	swamped   bool // the last step ended with tags left that it could have executed
	completed reactors.Tag
	last      reactors.Tag // the tag to stop at, or Forever
	proposal  reactors.Tag // the earliest that it can stop at, once asked; it waits there
	asked     reactors.Tag // the earliest at which anyone is known to wait for that agreement, or Forever
	warned    reactors.Tag // asked, as its receivers have been told it

	executed bool // a tag was completed since the last flush
	changed  bool // since the last report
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

// Tag returns the tag begun last.
func (f *Federate) Tag() reactors.Tag { return f.scheduler.Tag() }

// Held returns how many values have arrived for the input with the given path and wait for their tag.
func (f *Federate) Held(port string) int {
	for _, in := range f.inlets {
		if in.ToPort == port {
			return len(in.inbox)
		}
	}
	return 0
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
	if !in.Physical {
		f.scheduler.Expect(in.index, in.lagged(in.due))
	}
}

// ask tells each sender whose promise is needed for tag that someone waits for it.
func (f *Federate) ask(tag reactors.Tag) {
	for _, in := range f.inlets {
		if !in.known().Before(tag) {
			continue
		}
		needed := tag
		needed.Time = tag.Time.Add(-max(time.Duration(in.Delay), 0) - in.Variable.Get())
		in.stream.ask(needed)
	}
}

func (f *Federate) takeGrant(g *wire.Grant) {
	for _, b := range g.Bounds {
		if s := f.inStream(b.From); s != nil && b.Through != reactors.Never {
			s.promise(b)
		}
	}
	f.provisional = f.provisional.Max(g.Provisional)
}
