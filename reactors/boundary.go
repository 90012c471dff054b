package reactors

import (
	"fmt"
	"hash/fnv"
	"slices"

	"calbank/reactors/internal/codec"
)

// Channel is a connection between two federates.
type Channel struct {
	From, To         int    // indices into [Program.Federates]
	FromPort, ToPort string // paths
	Delay            Delay
	Physical         bool
	Variable         *VariableDelay // or nil
}

// Channels returns the connections between the program's federates, in order of creation.
func (p *Program) Channels() []Channel {
	channels := make([]Channel, len(p.channels))
	for i, c := range p.channels {
		channels[i] = Channel{c.from.owner.federate, c.to.owner.federate, c.from.path, c.to.path, c.delay, c.physical, c.variable}
	}
	return channels
}

// Fingerprint is a digest of the program's structure and of the types that cross between federates.
// It cannot see into a reaction's code.
func (p *Program) Fingerprint() uint64 {
	digest, d := fnv.New64a(), p.Diagram()
	for i, c := range p.connections {
		d.Connections[i].Delay, d.Connections[i].After = c.delay, "" // a variable delay is its receiver's alone
	}
	fmt.Fprint(digest, d)
	for _, c := range p.channels {
		fmt.Fprintln(digest, codec.Shape(c.carrier.valueType()))
	}
	return digest.Sum64()
}

// Boundary is what a federate's scheduler needs from its coordinator.
type Boundary struct {
	Clock *Clock
	// Wake gets a value, if it has room, when a physical action is scheduled.
	Wake chan<- struct{}
	// Send takes a channel's value at the current tag. It may keep payload, but not change it.
	Send func(channel int, payload []byte) error
	// Workers is as in [Options].
	Workers int
}

// NewScheduler returns the scheduler of one federate. At each tag, every logical channel into the
// federate is unknown until the caller resolves it with Deliver or Absent.
func NewScheduler(p *Program, federate int, b Boundary) (*Scheduler, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	s, err := newScheduler(p, b.Clock, b.Wake, b.Workers, func(r *Reactor) bool { return r.federate == federate })
	if err != nil {
		return nil, err
	}
	s.boundary = b
	s.inbound, s.unknown = newBitset(len(p.channels)), newBitset(len(p.channels))
	for i, c := range p.channels {
		switch {
		case c.to.owner.federate != federate:
		case c.physical:
			s.hasPhysicalSources = true
		default:
			s.inbound.add(i)
		}
	}
	return s, nil
}

func (s *Scheduler) send(channel int, payload []byte) error { return s.boundary.Send(channel, payload) }

// HasPhysicalSources reports whether an event can appear at any moment, tagged from the clock.
func (s *Scheduler) HasPhysicalSources() bool { return s.hasPhysicalSources }

// Unknown reports whether an inbound channel is still to be resolved at the current tag.
func (s *Scheduler) Unknown(channel int) bool { return s.unknown.has(channel) }

// Absent resolves an inbound channel as having no value at the current tag.
func (s *Scheduler) Absent(channel int) { s.unknown.remove(channel) }

// Deliver resolves an inbound channel with a value that was meant for the tag intended. If that is
// before the current tag the value is tardy, and handled says whether every reaction that reads
// it has a handler for that.
//
// A physical channel takes values at any time after Start, and ignores intended.
func (s *Scheduler) Deliver(channel int, payload []byte, intended Tag) (handled bool) {
	c := s.program.channels[channel]
	s.unknown.remove(channel)
	s.intended = intended
	if err := c.carrier.deliver(s, payload); err != nil {
		s.fail(err)
	}
	s.intended = s.tag
	return c.physical || intended == s.tag || c.to.handlesTardy()
}

func (e *element) handlesTardy() bool {
	unhandled := func(x *Reaction) bool { return x.tardy == nil || !slices.Contains(e.triggers, x) }
	return !slices.ContainsFunc(e.readers, unhandled) &&
		!slices.ContainsFunc(e.out, func(c *connection) bool { return !c.staysWithin() || !c.to.handlesTardy() })
}

// staysWithin reports whether c passes a value on at the same tag and in the same federate.
func (c *connection) staysWithin() bool { return c.immediate() && c.channel < 0 }

// Settled reports, after React, whether an outbound channel has sent all that it will at this tag.
func (s *Scheduler) Settled(channel int) bool {
	return !s.program.channels[channel].from.needs.meets(s.unknown)
}

// Expect tells the watchdogs that an inbound channel has a value waiting for tag.
func (s *Scheduler) Expect(channel int, tag Tag) {
	for _, w := range s.program.channels[channel].to.watchdogs {
		w.expect(s, tag)
	}
}

// Raise makes a signal present at the tag just begun.
func (s *Scheduler) Raise(signal *Signal) {
	if signal.owner.scheduler != s {
		s.fail(fmt.Errorf("%s belongs to another federate", signal.path))
		return
	}
	s.fire(&signal.element)
}
