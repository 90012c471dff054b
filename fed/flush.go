package fed

import (
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// flush sends the federate's messages, promises, acknowledgements and report, as far as they are due.
func (f *Federate) flush(now reactors.Time) error {
	n := f.node
	promise := reactors.Never
	if n.started() {
		promise = f.promise(now)
	}
	f.warnOfStop()
	beat := f.beats.ticked(n.wall, heartbeat)
	report := beat
	for _, s := range f.outs {
		offer := promise
		if s.route == relayed && len(f.inlets) > 0 && f.scheduler.HasPhysicalSources() && n.started() {
			// The RTI accounts for the inputs. Waiting for them here would cost a cycle a round trip.
			offer = f.horizon(now).Prev()
		}
		due, err := s.transmit(offer, beat)
		if err != nil {
			return err
		}
		report = report || due || f.changed && s.route == relayed
	}
	f.executed = false
	// The report follows the messages that it counts, so that the RTI has seen their tags.
	f.report(now, report)
	for _, s := range f.ins {
		if ack := s.ack(beat); ack != nil {
			n.outbox.Add(s.nextHop(), ack)
		}
	}
	return nil
}

// report tells the RTIs of the federate's state, if that is due or bears on starting or stopping.
func (f *Federate) report(now reactors.Time, due bool) {
	n, old := f.node, &f.reported
	r := wire.Report{
		From: f.index, Next: reactors.Never, Horizon: reactors.Never, Completed: f.completed,
		Control: n.control, Proposal: f.proposal, Finished: f.finished(), Inputs: old.Inputs[:0], Outputs: old.Outputs[:0],
	}
	if n.started() {
		r.Next, r.Horizon = f.next(), f.horizon(now)
	}
	if n.ready() {
		r.Federates, r.RoundTrip = len(n.names), n.sync.roundTrip
	}
	// With nothing to do it may be the last to run out of events, and so counts as ending too.
	ending := n.started() && (f.asked != reactors.Forever || f.exact(r.Next))
	r.Grants = f.coordination == Centralized || ending && f.asked.Min(f.last) != reactors.Forever
	if !due && (!ending || !f.changed) && r.Grants == old.Grants && r.Federates == old.Federates && r.Proposal == old.Proposal {
		return
	}
	for _, s := range f.ins {
		if delay, logical := s.leastDelay(); logical {
			r.Inputs = append(r.Inputs, wire.Input{From: s.from, Delay: delay, Cursor: s.cursor})
		}
	}
	for _, s := range f.outs {
		r.Outputs = append(r.Outputs, wire.Output{To: s.to, Sent: s.sent})
	}
	f.reported, f.changed = r, false
	for _, l := range n.rtis {
		f.reported.Grants = r.Grants && l.member == n.rti
		n.outbox.Add(l.member, &f.reported)
	}
	f.reported.Grants = r.Grants
}

func (s *inStream) leastDelay() (least reactors.Delay, logical bool) {
	for _, in := range s.inlets {
		if !in.Physical && (!logical || in.Delay < least) {
			least, logical = in.Delay, true
		}
	}
	return least, logical
}

// untilFlush returns how long it is until there is something to send even if nothing happens.
func (f *Federate) untilFlush() time.Duration {
	n := f.node
	idle := untilTick(n.wall, heartbeat)
	followsClock := n.started() && f.horizon(0) != reactors.Forever
	for _, s := range f.outs {
		if s.behind() {
			return 0
		}
		if !followsClock {
			continue
		}
		idle = min(idle, untilTick(n.wall, n.config.Period))
		// Only the clock holds back a promise of a federate with no inputs.
		if want := s.awaited(); len(f.inlets) == 0 && !f.onHold(f.next().Min(want)) && !f.finished() {
			idle = min(idle, n.clock.Until(want.Time))
		}
	}
	return idle
}
