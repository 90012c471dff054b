package fed

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// A node that sees a peer's process end waits this long, and some round trips, for the RTI's word,
// which has the reason.
const lastWordWait = time.Second

// PeerError ends a federate because of another member: that has failed, has given up, has been
// killed, or does not run the same program with the same timeout.
type PeerError struct {
	Name   string // of the member's federate
	Reason string // what follows the name in a sentence
}

func (e *PeerError) Error() string { return "the federation cannot go on: " + e.Name + " " + e.Reason }

// ending is how a node's run comes to an end other than by the agreed stop alone.
type ending struct {
	announced bool // the RTIs have been told of the node's error

	wholeAt time.Duration // when an RTI last heard all federates

	lost     *PeerError // a peer whose process has ended
	lostAt   time.Duration
	deserted bool // it had finished by then, and no RTI has said that all have

	skipAt   time.Duration // when a backlog stops holding up an urgent stop; 0 until that is agreed
	skipping bool
	skipped  int   // messages
	dropped  error // values of physical actions
}

// Gone takes in that a member's process has ended. It is part of [link.ExitWatcher].
func (n *Node) Gone(member int, restarted bool) {
	if l := n.rtiLink(member); l != nil {
		l.gone, l.heardUntil = true, 0
		return
	}
	if n.started() && n.lost == nil {
		n.lost = &PeerError{n.names[member], wire.Gone(restarted)}
		n.lostAt = n.sync.Elapsed() + lastWordWait + 4*n.longestRoundTrip()
	}
}

// awaitLastWord ends the run once no word of a lost peer can be expected, and returns how long that is.
func (n *Node) awaitLastWord() time.Duration {
	if n.lost == nil || n.Done() {
		return Infinite
	}
	if left := n.lostAt - n.sync.Elapsed(); left > 0 {
		return left
	}
	// A peer exits in good order only after all have finished.
	n.deserted = n.federate.finished()
	if !n.deserted {
		n.fail(n.lost)
	}
	return Infinite
}

// checkSilence applies [Options.GiveUpAfter]. The heartbeat's steps are often enough for that.
func (n *Node) checkSilence() error {
	limit := n.config.GiveUpAfter
	if limit == 0 {
		return nil
	}
	best, now := n.bestRTI(), n.sync.Elapsed()
	canTell := slices.ContainsFunc(n.rtis, func(l rtiLink) bool { return l.spoke })
	switch {
	case !n.started() || n.Done() || !canTell || best != nil && best.roll.Missing >= len(n.names):
		n.wholeAt = now
	case now-n.wholeAt < limit:
	case best == nil:
		return fmt.Errorf("%s has heard no RTI for %v", n.hello.Name, limit)
	default:
		return &PeerError{n.names[best.roll.Missing], fmt.Sprintf("has been silent for %v", limit)}
	}
	return nil
}

func (n *Node) takeLeave(l *wire.Leave) {
	if !n.Done() && (!n.started() || l.Start == n.control.Start) {
		n.fail(&PeerError{l.Name, l.Reason})
	}
}

// announce tells the RTIs, and through them all others, that the node has stopped with an error.
func (n *Node) announce() {
	if n.announced {
		return
	}
	n.announced = true
	n.closeActions()
	l := wire.Leave{Start: n.control.Start, Name: n.hello.Name, Reason: wire.Clip("has failed: " + n.err.Error())}
	if peer, isPeers := errors.AsType[*PeerError](n.err); isPeers {
		l.Name, l.Reason = wire.Clip(peer.Name), peer.Reason
	}
	for _, rti := range n.rtis {
		n.outbox.Add(rti.member, &l)
	}
	n.outbox.Flush()
}

func (n *Node) closeActions() { n.federate.scheduler.CloseAt(reactors.Never.Time) }

func (n *Node) longestRoundTrip() time.Duration {
	longest := n.sync.roundTrip
	for _, l := range n.rtis {
		longest = max(longest, l.roll.RoundTrip)
	}
	return longest
}

// timeShutdown times the wind-down of a stop that an ended context has asked for, and returns what is left of it.
func (n *Node) timeShutdown() time.Duration {
	urgent := n.hello.Urgent || slices.ContainsFunc(n.rtis, func(l rtiLink) bool { return l.roll.Urgent })
	if !urgent || n.control.Stop == reactors.Never || n.skipping {
		return Infinite
	}
	now := n.sync.Elapsed()
	if n.skipAt == 0 {
		n.skipAt = now + reactors.WindDown + stopRoundTrips*n.longestRoundTrip()
	}
	n.skipping = now >= n.skipAt
	if n.skipping {
		return Infinite
	}
	return n.skipAt - now
}

// skipBacklog drops all that stands between the federate and the last tag, which it then executes
// with the others.
func (f *Federate) skipBacklog() {
	n, next := f.node, f.next()
	n.dropped = errors.Join(n.dropped, f.scheduler.Skip(f.last))
	for _, in := range f.inlets {
		for ; in.head().Before(f.last); n.skipped++ {
			in.pop()
		}
	}
	f.changed = f.changed || f.next() != next
}

// reportSkipped returns the error of a run that has ended in good order.
func (n *Node) reportSkipped() error {
	if n.skipped > 0 {
		slog.Warn("a federate was behind when its run was cancelled", "federate", n.hello.Name, "dropped_messages", n.skipped)
	}
	return n.dropped
}
