package quorum

import (
	"time"

	"calbank/reactors"
)

// Change is what keeps the federation from its next steady epoch.
type Change uint8

// The changes. With each, a [View] names the members that are waited for.
const (
	Steady      Change = iota
	Unheard            // quorum is asked for, and not every member is heard
	Unmarked           // quorum is being switched on, and not every member has ended the last epoch
	NoMajority         // no majority is heard
	Closing            // the epoch has been closed, and the next is not decided
	Unconfirmed        // the next is decided, and not yet on a majority of disks
	Joining            // a newcomer is catching up
	HandingOver        // a member is about to leave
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
	m.now = m.config.Elapsed()
	e := m.Epoch()
	v := View{Epoch: e}
	if !m.confirmed {
		v.Epoch = &m.epochs[e.Number-1]
	}
	if m.group != nil {
		if lead := m.group.node.BasicStatus().Lead; lead != 0 && m.hears(e.Roster[lead-1].Origin) {
			v.Leader = e.Roster[lead-1].Name
		}
	}
	v.Change, v.WaitingFor = m.Change()
	for _, member := range m.admitted {
		known := m.config.Streams.Held(member.Origin)
		for _, p := range m.peers {
			known = max(known, m.stored(p.latest, member.Origin))
		}
		v.Folded, v.Known = v.Folded+m.config.Streams.Folded(member.Origin), v.Known+known
	}
	return v
}

// Change returns what is under way, and who is waited for.
func (m *Machine) Change() (Change, []string) {
	m.now = m.config.Elapsed()
	e := m.Epoch()
	unheard := e.names(func(k int) bool { return !m.hears(k) })
	switch name := m.underWay(); {
	case !e.Quorum && m.closed:
		return Unmarked, e.names(func(k int) bool { return !m.marked(k) })
	case !e.Quorum && m.wanted():
		return Unheard, unheard
	case e.Quorum && !e.most(m.hears):
		return NoMajority, unheard
	case !m.confirmed:
		return Unconfirmed, e.names(func(k int) bool { return !m.knows(k, e.Number) })
	case m.closed:
		return Closing, nil
	case name != "" && e.Quorum:
		if leaver, _ := m.leaver(); leaver.Name == name {
			return HandingOver, []string{name}
		}
		return Joining, []string{name}
	}
	return Steady, nil
}

// Behind names the active peers whose streams are not complete up to their tolerance before a stamp.
func (m *Machine) Behind(stamp reactors.Time, tolerance func(name string) time.Duration) (names []string) {
	e := m.Epoch()
	for _, peer := range e.Roster {
		if k := peer.Origin; k != m.self.origin && e.IsActive(k) && m.complete(k, m.safe(k)) < stamp.Add(-tolerance(peer.Name)) {
			names = append(names, peer.Name)
		}
	}
	return names
}

// WaitingFor names the members that hold up this member's request with a stamp.
func (m *Machine) WaitingFor(stamp reactors.Time, tolerance func(name string) time.Duration) []string {
	if change, names := m.Change(); change == Unmarked || change == NoMajority {
		return names
	}
	if names := m.Behind(stamp, tolerance); names != nil || m.Echoed() > stamp {
		return names
	}
	return m.Epoch().names(func(k int) bool { return k != m.self.origin && m.echo(k) <= stamp })
}
