// Package rti is the run-time infrastructure: it relays the messages of federates under centralized
// coordination, grants them tags, and has a federation start and stop together.
//
// It keeps nothing on disk and is told nothing in advance. All that it knows comes from the
// federates' reports, so it can be restarted at any moment. Several can serve one federation, as
// standbys. When a federation has ended, or has lost a member, it serves the next.
package rti

import (
	"context"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/link"
	"calbank/reactors"
)

// Serve runs an RTI on mesh until ctx ends. members counts the RTI too.
func Serve(ctx context.Context, mesh *link.Mesh, members int) error {
	return mesh.Drive(ctx, New(members, reactors.SystemTime(), mesh.Send), nil)
}

// RTI is a [link.Machine]: it has no socket or timer of its own.
type RTI struct {
	// OnHeard, if set, is told of each message that the RTI relays, and of each report that promises
	// more than the last.
	OnHeard func(member, federate int, through reactors.Tag)

	time      reactors.TimeSource
	members   []process
	greeted   bool // some member has said hello
	outbox    *wire.Outbox
	federates []*federate // by index; nil until it has reported
	reshaped  bool        // the topology has changed since cycles were last looked for
	control   wire.Control
	ended     wire.Control // of the federation before this one, if there was one
	calledOff *wire.Leave  // why the last that did not end in good order was called off
}

// federate is what the RTI knows of one.
type federate struct {
	wire.Report
	member  int
	current bool // the report came on the member's present connection, and so from the process that is there

	forwarded map[int][]forwarded // by sender: relayed, and not yet confirmed by a report
	earliest  reactors.Tag        // no message that it has yet to send can have an earlier tag
	cycle     []*federate         // its zero-delay cycle, itself included; nil if it is in none

	granted   wire.Grant // the last that was sent
	grantedAt time.Duration
	told      wire.Control
}

// New returns an RTI whose packets go to send, which must not keep them.
func New(members int, source reactors.TimeSource, send func(member int, packet []byte)) *RTI {
	return &RTI{time: source, members: make([]process, members), outbox: wire.NewOutbox(members, send), control: wire.Undecided}
}

// Connected repeats what the member may have missed.
func (r *RTI) Connected(member int) {
	r.admit(member).hello = nil
	for f := range r.known {
		if f.member == member {
			f.current, f.granted, f.told = false, wire.Grant{}, wire.Undecided
		}
	}
}

// Receive takes a packet. A malformed one is dropped, since no member may bring the RTI down.
func (r *RTI) Receive(member int, packet []byte) {
	frames, err := wire.Decode(packet)
	if err != nil {
		return
	}
	m := r.admit(member)
	m.heardAt = r.time.Elapsed()
	for _, frame := range frames {
		switch frame := frame.(type) {
		case *wire.Report:
			r.report(member, frame)
		case *wire.Data:
			if to := r.receiver(frame.From, frame.To); to != nil {
				to.noteForwarded(frame)
				for _, message := range frame.Messages {
					r.heard(member, frame.From, message.Tag)
				}
				r.outbox.Add(to.member, frame)
			}
		case *wire.Ack:
			if to := r.receiver(frame.From, frame.To); to != nil {
				r.outbox.Add(to.member, frame)
			}
		case *wire.Probe:
			frame.Answered = r.time.Wall()
			r.outbox.Add(member, frame)
		case *wire.Hello:
			m.hello, m.name, m.told, r.greeted = frame, frame.Name, nil, true
		case *wire.Leave:
			r.left(member, frame)
		}
	}
}

// admit makes room for a member that has been added to the mesh since the start.
func (r *RTI) admit(member int) *process {
	if missing := member + 1 - len(r.members); missing > 0 {
		r.members = append(r.members, make([]process, missing)...)
	}
	return &r.members[member]
}

func (r *RTI) heard(member, federate int, through reactors.Tag) {
	if r.OnHeard != nil {
		r.OnHeard(member, federate, through)
	}
}

// Step sends the grants and agreements that follow from what has been received.
func (r *RTI) Step() (idle time.Duration, err error) {
	if r.reshaped {
		r.reshaped = false
		r.findCycles()
	}
	r.findEarliest()
	r.agree()
	now := r.time.Elapsed()
	idle = r.callRoll(now)
	for f := range r.known {
		if !f.current {
			continue
		}
		if f.Life == 0 && f.told != r.control {
			f.told = r.control
			r.outbox.Add(f.member, &f.told)
		}
		if f.Grants {
			idle = min(idle, r.grant(f, now))
		}
	}
	r.outbox.Flush()
	return idle, nil
}

func (r *RTI) report(member int, report *wire.Report) {
	if r.missedTheEnd(member, report) {
		return
	}
	if r.control.Done && report.Control.Start != r.control.Start {
		r.ended, r.control, r.federates = r.control, wire.Undecided, nil
	}
	if missing := report.From + 1 - len(r.federates); missing > 0 {
		r.federates = append(r.federates, make([]*federate, missing)...)
	}
	f := r.federates[report.From]
	if f == nil || f.Life != report.Life || !slices.EqualFunc(f.Inputs, report.Inputs, sameConnection) {
		f = &federate{forwarded: map[int][]forwarded{}, told: wire.Undecided}
		r.federates[report.From], r.reshaped = f, true
	}
	if !report.Grants {
		f.granted = wire.Grant{}
	}
	if earliest := report.Next.Min(report.Horizon); f.Next.Min(f.Horizon).Before(earliest) {
		r.heard(member, report.From, earliest.Prev())
	}
	f.Report, f.member, f.current = *report, member, true
	f.confirmForwarded()
}

func sameConnection(a, b wire.Input) bool { return a.From == b.From && a.Delay == b.Delay }

// receiver returns the federate to relay a frame to, or nil. One that is left over from an ended
// federation must not be heard in the next.
func (r *RTI) receiver(from, to int) *federate {
	if (r.ended.Done || r.calledOff != nil) && r.federate(from) == nil {
		return nil
	}
	return r.federate(to)
}

func (r *RTI) federate(index int) *federate {
	if index < len(r.federates) {
		return r.federates[index]
	}
	return nil
}

// known yields the federates that have reported.
func (r *RTI) known(yield func(*federate) bool) {
	for _, f := range r.federates {
		if f != nil && !yield(f) {
			return
		}
	}
}
