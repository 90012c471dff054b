package reactors

import (
	"fmt"
	"reflect"
	"time"

	"calbank/reactors/internal/codec"
)

// connection is the part of a wire that does not depend on the type of its values.
type connection struct {
	from, to *element
	delay    Delay
	variable *VariableDelay
	physical bool
	channel  int // its index among the connections between federates, or -1
	carrier  carrier

	held   bool // it waits for its source to have its last value at this tag
	heldBy int  // the priority of the reaction that first set the source, or -1
}

// carrier moves a connection's values.
type carrier interface {
	// flush sends the source's value, which will not change again at this tag.
	flush(s *Scheduler) error
	// deliver takes a value that another federate sent.
	deliver(s *Scheduler, payload []byte) error
	valueType() reflect.Type
}

func (c *connection) immediate() bool { return c.delay == NoDelay && !c.physical }

// ConnectOption changes how a connection treats tags.
type ConnectOption func(*connection)

// After delays a connection logically. After(0) delays it by one microstep. Any other delay d takes
// a value from (t, m) to (t+d, 0), and later values of the same time to the microsteps after that.
func After(d time.Duration) ConnectOption {
	return func(c *connection) {
		if d < 0 {
			c.from.owner.program.refuse("%s → %s: the delay %v is negative", c.from.path, c.to.path, d)
		}
		c.delay = Delay(d)
	}
}

// Physical makes a connection drop the sender's tag. A value is tagged anew from the clock as it
// arrives, so the receiver never waits for it.
func Physical() ConnectOption { return func(c *connection) { c.physical = true } }

// Connect joins two ports. One port may feed many, but is fed by at most one. Besides an output
// and a sibling's input, an input can feed a nested input, and a nested output an output.
func Connect[T any](from, to Port[T], options ...ConnectOption) {
	w := &wire[T]{source: from.typed(), sink: to.typed(), last: Never}
	c := &w.connection
	*c = connection{from: &w.source.element, to: &w.sink.element, delay: NoDelay, channel: -1, carrier: w}
	p := c.from.owner.program
	p.mustBeOpen(c.from.path + " → " + c.to.path)
	for _, option := range options {
		option(c)
	}
	w.source.wires = append(w.source.wires, w)
	c.from.out = append(c.from.out, c)
	c.to.in = append(c.to.in, c)
	p.connections = append(p.connections, c)
	if c.from.owner.federate != c.to.owner.federate {
		c.channel, w.codec = len(p.channels), codec.For[T]()
		p.channels = append(p.channels, c)
	}
}

type wire[T any] struct {
	connection
	source, sink *port[T]
	codec        codec.Codec[T]
	inFlight     slab[T]
	decoded      T // a variable of deliver's would be allocated for each value

	// Of the value that was delayed last: its tag on arrival, its slot, and when it was sent.
	last      Tag
	lastSlot  int32
	lastRound uint64
}

func (w *wire[T]) valueType() reflect.Type { return reflect.TypeFor[T]() }

func (w *wire[T]) carry(s *Scheduler, value T) {
	switch {
	case w.physical || w.to.owner.scheduler != s:
		if !w.held {
			w.held, w.heldBy = true, s.setter
			s.held = append(s.held, &w.connection)
		}
	case w.delay == NoDelay:
		w.sink.set(s, value)
	case w.lastRound == s.round:
		w.inFlight.values[w.lastSlot] = value // a port has one value at a tag
	default:
		if tag := s.tag.Delay(w.delay).Max(w.last.Next()); !tag.infinite() {
			w.last, w.lastSlot, w.lastRound = tag, w.inFlight.put(value), s.round
			s.enqueue(tag, w.to, w, w.lastSlot)
		}
	}
}

func (w *wire[T]) release(s *Scheduler, slot int32) { w.sink.set(s, w.inFlight.take(slot)) }

func (w *wire[T]) flush(s *Scheduler) error {
	p := w.source
	if w.to.owner.scheduler == s {
		w.restamp(s, p.value)
		return nil
	}
	if p.encodedRound != s.round {
		encoded, err := w.codec.Encode(&p.value)
		if err != nil {
			return fmt.Errorf("encoding the value of %s: %w", p.path, err)
		}
		p.encoded, p.encodedRound = encoded, s.round
	}
	return s.send(w.channel, p.encoded)
}

func (w *wire[T]) deliver(s *Scheduler, payload []byte) error {
	var zero T
	defer func() { w.decoded = zero }()
	if err := w.codec.Decode(payload, &w.decoded); err != nil {
		return fmt.Errorf("decoding a value for %s: %w", w.to.path, err)
	}
	if w.physical {
		w.restamp(s, w.decoded)
	} else {
		w.sink.set(s, w.decoded)
	}
	return nil
}

func (w *wire[T]) restamp(s *Scheduler, value T) {
	tag := s.physicalTag(s.clock.Now().Add(max(time.Duration(w.delay), 0)))
	s.enqueue(tag, w.to, w, w.inFlight.put(value))
}
