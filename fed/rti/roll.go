package rti

import (
	"fmt"
	"math"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// process is what the RTI knows of a member, as opposed to its federates.
type process struct {
	heardAt time.Duration
	hello   *wire.Hello // nil if it has sent none on its present connection
	name    string
	told    *wire.Roll // nil when it is owed an answer
	unaware bool       // it belongs to a run that has been called off
}

func (r *federation) name(member int) string {
	if name := r.processes[member].name; name != "" {
		return name
	}
	return fmt.Sprint("member ", member)
}

// callRoll tells each member that has said hello how many federates this RTI could serve, and returns
// how soon that may change by silence alone.
func (r *federation) callRoll(now time.Duration) (idle time.Duration) {
	idle = math.MaxInt64
	if !r.greeted {
		return idle
	}
	var roll wire.Roll
	for f := range r.known {
		m := &r.processes[f.member]
		roll.RoundTrip = max(roll.RoundTrip, f.RoundTrip)
		roll.Urgent = roll.Urgent || m.hello != nil && m.hello.Urgent
		if left := m.heardAt + wire.Silence - now; left > 0 && (m.hello == nil || m.hello.Hearing) {
			roll.Federates++
			if f.From == roll.Missing {
				roll.Missing++
			}
			idle = min(idle, left)
		}
	}
	for i := range r.processes {
		if m := &r.processes[i]; m.hello != nil && !m.unaware && (m.told == nil || *m.told != roll) {
			m.told = &roll
			r.outbox.Add(i, m.told)
		}
	}
	return idle
}

// dissent returns why the federates, which have all reported, cannot run together, or nil.
func (r *federation) dissent() *wire.Leave {
	var first *wire.Hello
	for f := range r.known {
		switch h := r.processes[f.member].hello; {
		case h == nil:
		case first == nil:
			first = h
		case h.Program != first.Program:
			return r.leave(f.member, "runs another program than "+first.Name+": their reactors, connections or types differ")
		case h.Timeout != first.Timeout:
			return r.leave(f.member, fmt.Sprintf("has the timeout %v, and %s has %v", h.Timeout, first.Name, first.Timeout))
		}
	}
	return nil
}

func (r *federation) leave(member int, reason string) *wire.Leave {
	return &wire.Leave{Start: r.control.Start, Name: r.name(member), Reason: wire.Clip(reason)}
}

func (r *federation) gone(member int, restarted bool) {
	r.admit(member)
	r.recall()
	for f := range r.known {
		if f.member == member && (restarted || !f.Finished) {
			r.left(member, r.leave(member, wire.Gone(restarted)))
			r.outbox.Flush() // now, while it cannot reach a successor
			break
		}
	}
	r.processes[member] = process{heardAt: -wire.Silence}
}

// left takes in that a member is no longer part of its run. Before the start another process can
// take its place.
func (r *federation) left(member int, l *wire.Leave) {
	r.recall()
	switch {
	case r.processes[member].unaware || r.control.Done || r.ended.Done && l.Start == r.ended.Start:
	case r.calledOff != nil && l.Start != reactors.Never && l.Start == r.calledOff.Start:
	case l.Start == reactors.Never && r.control.Start == reactors.Never:
		for f := range r.known {
			if f.member == member {
				r.federates[f.From], r.reshaped = nil, true
			}
		}
	default:
		l.Start = l.Start.Max(r.control.Start)
		r.callOff(l)
	}
}

// callOff ends a run for all its members, and makes way for the next.
func (r *federation) callOff(l *wire.Leave) {
	for f := range r.known {
		if m := &r.processes[f.member]; !m.unaware {
			m.unaware = true
			r.outbox.Add(f.member, l)
		}
	}
	r.calledOff, r.control, r.federates = l, wire.Undecided, nil
}

// missedTheEnd answers the report of a federate whose run is over, and reports whether it was one.
func (r *federation) missedTheEnd(member int, report *wire.Report) bool {
	m, start := &r.processes[member], report.Control.Start
	// A process is never unready again, so this is a new one.
	m.unaware = m.unaware && report.Federates > 0
	switch {
	case r.ended.Done && start == r.ended.Start:
		r.outbox.Add(member, &r.ended)
	case m.unaware || r.calledOff != nil && start != reactors.Never && start == r.calledOff.Start:
		r.outbox.Add(member, r.calledOff)
	default:
		return false
	}
	return true
}
