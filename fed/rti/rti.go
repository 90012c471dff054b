// Package rti is the run-time infrastructure: it relays the messages of federates under centralized
// coordination, grants them tags, and has a federation start and stop together. To the members of a
// durable federation it only grants tags.
//
// It keeps nothing on disk and is told nothing in advance. All that it knows comes from the
// federates' reports, so it can be restarted at any moment, and several can serve one federation as
// standbys. When a federation has ended, or has lost a member, it serves the next.
//
// # Grants
//
// For each federate the RTI finds the earliest tag at which it may yet act, which is the least of:
//
//   - the tag of its next event (the paper's NET);
//   - its horizon, before which no physical action will come (the paper's TAN);
//   - the first message sent to it that its report does not count;
//   - the earliest tag of each federate that sends to it, plus the least delay between them.
//
// A grant (the paper's TAG) gives a federate one bound for each sender: once it has so many messages from
// there, it has all before that sender's earliest tag. Grants go out unasked. In a cycle with no delay every
// member would wait for the others, so all that could act at the earliest tag get it provisionally (the
// paper's PTAG). The scripts in testdata show each rule.
//
// # Standbys
//
// Every RTI gets every report, and a grant is a fact that stays true, so no election is needed. Each RTI's
// roll counts the federates that it hears, and a member uses the first RTI that counts most. When one member
// loses its link to an RTI, all therefore move, and later move back. RTIs do not relay for each other, so if
// each has lost a different member, none can serve.
package rti

import (
	"context"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/link"
	"calbank/reactors"
)

// Serve runs an RTI on mesh until ctx ends. members counts the RTI too.
func Serve(ctx context.Context, mesh *link.Mesh, members int) error {
	return mesh.Drive(ctx, New(members, reactors.SystemTime(), mesh.Send), nil)
}

// RTI is a [link.Machine] and a [link.ExitWatcher]: it has no socket or timer of its own.
type RTI struct {
	// OnHeard, if set, is told of each promise that a durable member reports.
	OnHeard func(member int, through reactors.Time)

	outbox     *wire.Outbox
	federation federation
	durable    durableFederation
}

// New returns an RTI whose packets go to send, which must not keep them. It also serves members that
// are added later.
func New(members int, source reactors.TimeSource, send func(member int, packet []byte)) *RTI {
	outbox := wire.NewOutbox(members, send)
	return &RTI{
		outbox:     outbox,
		federation: federation{time: source, outbox: outbox, control: wire.Undecided},
		durable:    durableFederation{time: source, outbox: outbox},
	}
}

// Connected repeats what the member may have missed.
func (r *RTI) Connected(member int) {
	r.federation.connected(member)
	r.durable.connected(member)
}

// Gone calls off the run that a member's process was part of.
func (r *RTI) Gone(member int, restarted bool) { r.federation.gone(member, restarted) }

// Receive takes a packet. A malformed one is dropped, since no member may bring the RTI down.
func (r *RTI) Receive(member int, packet []byte) {
	frames, err := wire.Decode(packet)
	if err != nil {
		return
	}
	r.federation.receive(member, frames)
	for _, frame := range frames {
		if report, is := frame.(*wire.StreamReport); is {
			r.takeStreamReport(member, report)
		}
	}
}

func (r *RTI) takeStreamReport(member int, report *wire.StreamReport) {
	r.durable.report(member, report)
	if r.OnHeard != nil {
		r.OnHeard(member, report.Through)
	}
}

// Step sends the grants and agreements that follow from what has been received.
func (r *RTI) Step() (idle time.Duration, err error) {
	idle = min(r.federation.step(), r.durable.step())
	r.outbox.Flush()
	return idle, nil
}
