package quorum

import "calbank/reactors"

// Change is what keeps the federation from its next steady epoch.
type Change uint8

// The changes. With each, a [View] names the members that it is about.
const (
	Steady       Change = iota
	MajorityLost        // newcomers run under so many members' names that no majority can be left
	NoMajority          // no majority is heard
	NeedsAll            // the epoch is unreplicated, and not every member has been heard in it
	Closing             // the epoch has been closed, and the next is not decided
	Unconfirmed         // the next is decided, and not yet on a majority of disks
	Joining             // a newcomer is catching up
	HandingOver         // a member is about to leave
)

// View is the state of the protocol, for people.
type View struct {
	// Epoch is the latest that a majority of its roster is known to have stored.
	Epoch      *Epoch
	Leader     string // of the open epoch's Raft group, if one is known
	Change     Change
	WaitingFor []string
	// Folded and Known count entries: those folded here, and those that anyone is known to have stored.
	Folded, Known uint64
}

// View returns the state of the protocol.
func (m *Machine) View() View {
	v := View{Epoch: m.Epoch()}
	v.Change, v.WaitingFor = m.Change()
	if !m.confirmed {
		v.Epoch = m.EpochAt(v.Epoch.Number - 1)
	}
	if m.group != nil {
		v.Leader = m.group.leaderName()
	}
	for _, member := range m.log.admitted {
		known := m.config.Streams.Held(member.Origin)
		for _, p := range m.tracker.peers {
			known = max(known, m.log.stored(p.latest, member.Origin))
		}
		v.Folded, v.Known = v.Folded+m.config.Streams.Folded(member.Origin), v.Known+known
	}
	return v
}

// Change returns what is under way, and whom it is about.
func (m *Machine) Change() (Change, []string) {
	m.readClock()
	e, t, p := m.Epoch(), m.tracker, planner{m.log, m.tracker}
	switch lost := m.Lost(); {
	case lost != nil:
		return MajorityLost, lost
	case e.unreplicated && p.missingWitnesses() != nil:
		return NeedsAll, p.missingWitnesses()
	case !t.hearsMajority():
		return NoMajority, e.Names(func(k int) bool { return !t.hears(k) && !p.claimed(k) })
	case !m.confirmed:
		return Unconfirmed, e.Names(func(k int) bool { return !t.knows(k, e.Number) })
	case m.closed:
		return Closing, nil
	case e.Leaving != "":
		return HandingOver, []string{e.Leaving}
	}
	if name := p.underWay(); name != "" {
		return Joining, []string{name}
	}
	return Steady, nil
}

// Lost names the members whose disks are known to be lost, if no majority can be left without them.
func (m *Machine) Lost() []string {
	e, p := m.Epoch(), planner{m.log, m.tracker}
	if e.most(func(k int) bool { return !p.claimed(k) }) {
		return nil
	}
	return e.Names(p.claimed)
}

// Closed reports whether this member has closed the latest epoch that it knows, so that others may know of the next.
func (m *Machine) Closed() bool { return m.closed }

// InTouch reports whether this member is in the roster, and hears a majority of it.
func (m *Machine) InTouch() bool {
	m.readClock()
	return m.Epoch().Has(m.origin()) && m.tracker.hearsMajority()
}

// LastHeard returns the latest promise that has come from an origin, or 0.
func (m *Machine) LastHeard(origin int) reactors.Time {
	if p := m.tracker.known(origin); p != nil && p.latest != nil {
		return p.latest.promise
	}
	return 0
}

// FirstPromise returns this run's first promise, or the greatest stamp before there is one.
func (m *Machine) FirstPromise() reactors.Time { return m.first }

// Unsettled names the peers that keep this member's request with a stamp from being final.
func (m *Machine) Unsettled(stamp reactors.Time) []string {
	e := m.Epoch()
	isPeer := func(k int) bool { return k != m.origin() }
	behind := e.Names(func(k int) bool { return isPeer(k) && e.IsActive(k) && m.complete(k, m.safe(k)) < stamp })
	if behind != nil || m.Echoed() > stamp {
		return behind
	}
	return e.Names(func(k int) bool { return isPeer(k) && m.echo(k) <= stamp })
}
