package reactors

import (
	"fmt"
	"time"
)

// connection is the part of a wire that does not depend on the type of its values.
type connection struct {
	from, to *element
	delay    Delay
	physical bool
	channel  int // its index among the connections between federates, or -1
	carrier  carrier

	held bool // it waits for its source to have its last value at this tag
}

// carrier moves a connection's values.
type carrier interface {
	// flush sends the source's value, which will not change again at this tag.
	flush(s *Scheduler) error
	// deliver takes a value that another federate sent.
	deliver(s *Scheduler, payload []byte) error
}

func (c *connection) immediate() bool { return c.delay == NoDelay && !c.physical }

// ConnectOption changes how a connection treats tags.
type ConnectOption func(*connection)

// After delays a connection logically. After(0) delays it by one microstep.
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
	w := &wire[T]{source: from.typed(), sink: to.typed()}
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
}

type wire[T any] struct {
	connection
	source, sink *port[T]
	inFlight     slab[T]
}

func (w *wire[T]) carry(s *Scheduler, value T) {
	switch {
	case w.physical || w.to.owner.scheduler != s:
		if !w.held {
			w.held = true
			s.held = append(s.held, &w.connection)
		}
	case w.delay == NoDelay:
		w.sink.set(s, value)
	default:
		s.enqueue(s.tag.Delay(w.delay), w.to, w, w.inFlight.put(value))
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
		encoded, err := encode(&p.value)
		if err != nil {
			return fmt.Errorf("encoding the value of %s: %w", p.path, err)
		}
		p.encoded, p.encodedRound = encoded, s.round
	}
	return s.send(w.channel, p.encoded)
}

func (w *wire[T]) deliver(s *Scheduler, payload []byte) error {
	var value T
	if err := decode(payload, &value); err != nil {
		return fmt.Errorf("decoding a value for %s: %w", w.to.path, err)
	}
	if w.physical {
		w.restamp(s, value)
	} else {
		w.sink.set(s, value)
	}
	return nil
}

func (w *wire[T]) restamp(s *Scheduler, value T) {
	tag := s.physicalTag(s.clock.Now().Add(max(time.Duration(w.delay), 0)))
	s.enqueue(tag, w.to, w, w.inFlight.put(value))
}
