package fed

import (
	"fmt"
	"slices"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

func (n *Node) started() bool { return n.control.Start != reactors.Never }

// ready reports whether the node can start at short notice: its clock is set and its links are up.
func (n *Node) ready() bool {
	unlinked := func(s *outStream) bool { return !n.connected[s.nextHop()] }
	return n.sync.done && (n.started() || !slices.ContainsFunc(n.federate.outs, unlinked))
}

func (n *Node) start(at reactors.Time) {
	f := n.federate
	n.control.Start = reactors.Tag{Time: at}
	f.scheduler.Start(at)
	f.completed, f.changed = f.Tag(), true
	if n.config.Timeout > 0 {
		f.last = n.control.Start.Delay(reactors.Delay(n.config.Timeout))
		f.scheduler.CloseAt(f.last.Time)
	}
	for _, s := range f.ins {
		s.promised = s.promised.Max(f.completed) // nothing comes before an agreed start
	}
}

func (n *Node) takeControl(k *wire.Control) {
	if k.Start == reactors.Never {
		return
	}
	if !n.sync.done {
		// The start was agreed with an earlier run of this member, whose state is gone.
		n.fail(fmt.Errorf("%s was restarted while its federation runs: restart all of it", n.hello.Name))
		return
	}
	if !n.started() {
		n.start(k.Start.Time)
	}
	if k.Start != n.control.Start {
		n.fail(fmt.Errorf("its RTIs disagree on the start, %v or %v: every member needs the same standbys",
			n.control.Start, k.Start))
		return
	}
	f := n.federate
	if k.Asked != reactors.Never {
		f.propose(k.Asked)
		f.asked = f.asked.Min(k.Asked)
	}
	if k.Stop != reactors.Never {
		f.last, f.changed = f.last.Min(k.Stop), true
	}
	f.changed = f.changed || k.Done // so that a standby hears it too
	n.control.Stop = n.control.Stop.Max(k.Stop)
	n.control.Done = n.control.Done || k.Done
}

// Stop asks the federation to end after the events that have been stamped so far.
func (n *Node) Stop() {
	n.stopAsked = true
	n.closeActions()
}

// Done reports whether the whole federation has finished its last tag.
func (n *Node) Done() bool { return n.control.Done || n.deserted }

// propose names, once, the earliest tag from floor on at which the federate can stop.
func (f *Federate) propose(floor reactors.Tag) {
	if f.proposal == reactors.Never {
		f.proposal = floor.Max(f.Tag().Next()).Min(f.last)
		f.asked = f.proposal
		f.scheduler.CloseAt(reactors.Never.Time)
	}
}

// exact reports whether nothing may be assumed absent at tag, under either coordination. That holds
// at the last tag, so that stopping loses nothing, and from where a federate has paused to agree on
// it, since its messages are then late through no fault of the network.
func (f *Federate) exact(tag reactors.Tag) bool { return !tag.Before(f.asked.Min(f.last)) }

// warnOfStop tells direct receivers of a pause. The RTI's word could come after they had given up.
func (f *Federate) warnOfStop() {
	if !f.asked.Before(f.warned) {
		return
	}
	n := f.node
	f.warned = f.asked
	for _, s := range f.outs {
		if s.route == direct {
			n.outbox.Add(s.nextHop(), &wire.Control{Start: n.control.Start, Asked: f.asked, Stop: reactors.Never})
		}
	}
}

func (f *Federate) finished() bool { return f.completed == f.last }

// reportLeftovers reports the tardy messages that no tag is left for.
func (f *Federate) reportLeftovers() {
	for _, in := range f.inlets {
		for head := in.head(); !f.last.Before(head); head = in.head() {
			in.pop()
			f.node.config.OnFault(Fault{in.ToPort, head, reactors.Never})
		}
	}
}
