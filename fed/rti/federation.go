package rti

import (
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// federation is the RTI's state for federates that start and stop together.
type federation struct {
	time   reactors.TimeSource
	outbox *wire.Outbox

	processes []process   // by member
	greeted   bool        // some member has said hello
	federates []*federate // by index; nil until it has reported
	reshaped  bool        // the topology has changed since cycles were last looked for
	control   wire.Control
	ended     wire.Control // of the run before this one, if there was one
	calledOff *wire.Leave  // why the last run that did not end in good order was called off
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

func (r *federation) connected(member int) {
	r.admit(member).hello = nil
	for f := range r.known {
		if f.member == member {
			f.current, f.granted, f.told = false, wire.Grant{}, wire.Undecided
		}
	}
}

func (r *federation) receive(member int, frames []wire.Frame) {
	m := r.admit(member)
	m.heardAt = r.time.Elapsed()
	for _, frame := range frames {
		switch frame := frame.(type) {
		case *wire.Report:
			r.report(member, frame)
		case *wire.Data:
			if to := r.receiver(frame.From, frame.To); to != nil {
				to.noteForwarded(frame)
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

// admit returns the state of a member, which may be a new one.
func (r *federation) admit(member int) *process {
	if missing := member + 1 - len(r.processes); missing > 0 {
		r.processes = append(r.processes, make([]process, missing)...)
	}
	return &r.processes[member]
}

func (r *federation) step() (idle time.Duration) {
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
		if f.told != r.control {
			f.told = r.control
			r.outbox.Add(f.member, &f.told)
		}
		if f.Grants {
			idle = min(idle, r.grant(f, now))
		}
	}
	return idle
}

func (r *federation) report(member int, report *wire.Report) {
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
	if f == nil || !slices.EqualFunc(f.Inputs, report.Inputs, sameConnection) {
		f = &federate{forwarded: map[int][]forwarded{}, told: wire.Undecided}
		r.federates[report.From], r.reshaped = f, true
	}
	if !report.Grants {
		f.granted = wire.Grant{}
	}
	f.Report, f.member, f.current = *report, member, true
	f.confirmForwarded()
}

func sameConnection(a, b wire.Input) bool { return a.From == b.From && a.Delay == b.Delay }

// receiver returns the federate to relay a frame to, or nil. One that is left over from an ended
// federation must not be heard in the next.
func (r *federation) receiver(from, to int) *federate {
	if (r.ended.Done || r.calledOff != nil) && r.federate(from) == nil {
		return nil
	}
	return r.federate(to)
}

func (r *federation) federate(index int) *federate {
	if index < len(r.federates) {
		return r.federates[index]
	}
	return nil
}

// known yields the federates that have reported.
func (r *federation) known(yield func(*federate) bool) {
	for _, f := range r.federates {
		if f != nil && !yield(f) {
			return
		}
	}
}
