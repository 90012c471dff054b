// Package rti is the run-time infrastructure: it relays the messages of federates under centralized
// coordination, grants them tags, and has a federation start and stop together.
//
// It keeps nothing on disk and is told nothing in advance. All that it knows comes from the
// federates' reports, so it can be restarted at any moment, and several can serve one federation as
// standbys. When a federation has ended, or has lost a member, it serves the next.
package rti

import (
	"context"
	"math"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/link"
	"calbank/reactors"
)

// An RTI keeps so many generations apart, and forgets one that has been silent for so long while it
// serves another. Reports rebuild what it forgets.
const (
	maxGenerations = 8
	forgetAfter    = 5 * time.Second
)

// Serve runs an RTI on mesh until ctx ends. members counts the RTI too.
func Serve(ctx context.Context, mesh *link.Mesh, members int) error {
	return mesh.Drive(ctx, New(members, reactors.SystemTime(), mesh.Send), nil)
}

// RTI is a [link.Machine] and a [link.Mourner]: it has no socket or timer of its own.
type RTI struct {
	// OnHeard, if set, is told of each message that the RTI relays, and of each report that promises
	// more than the last.
	OnHeard func(member, federate int, through reactors.Tag)

	members     int
	time        reactors.TimeSource
	send        func(member int, packet []byte)
	generations []*federation // the one that was heard last comes last
}

// New returns an RTI whose packets go to send, which must not keep them. It also serves members that
// are added later.
func New(members int, source reactors.TimeSource, send func(member int, packet []byte)) *RTI {
	return &RTI{members: members, time: source, send: send}
}

// Connected repeats what the member may have missed.
func (r *RTI) Connected(member int) {
	for _, g := range r.generations {
		g.connected(member)
	}
}

// Gone calls off the run that a member's process was part of.
func (r *RTI) Gone(member int, restarted bool) {
	for _, g := range r.generations {
		g.gone(member, restarted)
	}
}

// Receive takes a packet. A malformed one is dropped, since no member may bring the RTI down.
func (r *RTI) Receive(member int, packet []byte) {
	number, packet := wire.Unwrap(packet)
	if frames, err := wire.Decode(packet); err == nil {
		r.generation(number).receive(member, frames)
	}
}

func (r *RTI) generation(number uint64) *federation {
	var g *federation
	if i := slices.IndexFunc(r.generations, func(g *federation) bool { return g.generation == number }); i >= 0 {
		g = r.generations[i]
		r.generations = slices.Delete(r.generations, i, i+1)
	} else {
		g = &federation{RTI: r, generation: number, outbox: wire.NewOutbox(r.members, wire.Wrap(number, r.send)), control: wire.Undecided}
	}
	g.heardAt = r.time.Elapsed()
	r.generations = slices.DeleteFunc(r.generations, func(other *federation) bool { return g.heardAt-other.heardAt > forgetAfter })
	r.generations = append(slices.Delete(r.generations, 0, max(len(r.generations)+1-maxGenerations, 0)), g)
	return g
}

// Step sends the grants and agreements that follow from what has been received.
func (r *RTI) Step() (idle time.Duration, err error) {
	idle = math.MaxInt64
	for _, g := range r.generations {
		idle = min(idle, g.step())
	}
	return idle, nil
}
