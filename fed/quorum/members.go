package quorum

import (
	"errors"
	"fmt"
	"slices"

	"calbank/reactors"
)

// Errors of [Machine.Add] and [Machine.Remove]. The wrapping error names the cause.
var (
	ErrUnknownMember = errors.New("no such member")
	ErrRefused       = errors.New("the members cannot change")
)

// request is the operator's wish to add or remove a name. It lapses when the roster changes, or
// quorum goes off.
type request struct {
	name        string
	remove      bool
	rosterSince uint64
}

// Add asks that the newcomer with a name be let in once it has caught up.
func (m *Machine) Add(name string) error {
	e := m.Epoch()
	if _, taken := e.Named(name); taken {
		return fmt.Errorf("%w: the name %s is taken", ErrRefused, name)
	}
	if len(e.Roster) >= MaxMembers {
		return fmt.Errorf("%w: there are %d already, which is the limit", ErrRefused, MaxMembers)
	}
	return m.ask(request{name, false, e.RosterSince})
}

// Remove asks that a member leave. If it is in touch, it first hands over all that it has.
func (m *Machine) Remove(name string) error {
	e := m.Epoch()
	leaver, found := e.Named(name)
	if !found && m.request.name == name && m.request.rosterSince == e.RosterSince {
		m.request = request{} // it was only invited
		return nil
	} else if !found {
		return fmt.Errorf("%w: %s", ErrUnknownMember, name)
	}
	rest := Epoch{Roster: without(e.Roster, leaver)}
	if m.now = m.config.Elapsed(); e.Quorum && len(rest.Roster) < 2 {
		return fmt.Errorf("%w: fewer than 2 would be left", ErrRefused)
	} else if e.Quorum && !rest.most(m.hears) {
		return fmt.Errorf("%w: without %s, no working majority would be left", ErrRefused, name)
	}
	return m.ask(request{name, true, e.RosterSince})
}

func without(roster []Member, leaver Member) []Member {
	return slices.DeleteFunc(slices.Clone(roster), func(m Member) bool { return m == leaver })
}

func (m *Machine) ask(r request) error {
	m.now = m.config.Elapsed()
	e := m.Epoch()
	switch other := m.underWay(); {
	case !e.Quorum || m.wanted():
		return fmt.Errorf("%w: quorum is off", ErrRefused)
	case !e.most(m.hears):
		return fmt.Errorf("%w: no working majority is in reach", ErrRefused)
	case other != "" && other != r.name:
		return fmt.Errorf("%w: another change, of %s, is under way", ErrRefused, other)
	}
	m.request = r
	return nil
}

// requested returns the standing request, of whichever member was told of it.
func (m *Machine) requested(fits func(request) bool) (request, bool) {
	for _, p := range m.peers {
		if p.latest != nil && m.Epoch().Quorum && m.hears(p.origin) {
			if r := p.latest.request; r.name != "" && r.rosterSince == m.Epoch().RosterSince && fits(r) {
				return r, true
			}
		}
	}
	return request{}, false
}

func (m *Machine) leaver() (Member, bool) {
	r, _ := m.requested(func(r request) bool { return r.remove })
	return m.Epoch().Named(r.name)
}

// candidates returns the origins that are heard, were never members, and have a claim to be let in:
// they were asked for, or have the name of a member that is gone.
func (m *Machine) candidates() (found []*peer) {
	e := m.Epoch()
	for _, p := range m.peers {
		if _, retired := m.retired[p.origin]; retired || e.has(p.origin) || p.latest == nil || !m.hears(p.origin) {
			continue
		}
		name := p.latest.from.Name
		old, replaces := e.Named(name)
		_, invited := m.requested(func(r request) bool { return !r.remove && r.name == name })
		if replaces && !m.hears(old.Origin) || !replaces && invited && len(e.Roster) < MaxMembers {
			found = append(found, p)
		}
	}
	return found
}

// underWay returns the name of a member that is joining or leaving. An invitation that nobody has
// taken up holds back no other change.
func (m *Machine) underWay() string {
	if leaver, found := m.leaver(); found {
		return leaver.Name
	}
	if candidates := m.candidates(); candidates != nil {
		return candidates[0].latest.from.Name
	}
	return ""
}

// desiredRoster returns the roster with one change that is ripe, or nil.
func (m *Machine) desiredRoster() []Member {
	e := m.Epoch()
	if leaver, found := m.leaver(); found {
		rest, k := Epoch{Roster: without(e.Roster, leaver)}, leaver.Origin
		if s := m.peer(k).latest; (!m.hears(k) || m.trails(k) || s != nil && s.drained) && rest.most(m.hears) {
			return rest.Roster
		}
	}
	for _, p := range m.candidates() {
		if !m.welcome(p) {
			continue
		}
		roster := slices.Clone(e.Roster)
		if old, replaces := e.Named(p.latest.from.Name); replaces {
			roster[e.position(old.Origin)] = p.latest.from
			return roster
		}
		return append(roster, p.latest.from)
	}
	return nil
}

// Leaving reports whether this member has been asked to leave, and so should refuse new requests.
func (m *Machine) Leaving() bool {
	leaver, found := m.leaver()
	return found && leaver.Origin == m.self.origin
}

// Retired reports whether this member's origin has left the roster, and the rest no longer need it
// to tell them so.
func (m *Machine) Retired() bool {
	r, retired := m.retired[m.self.origin]
	return retired && (m.confirmed || r.epoch < m.Epoch().Number)
}

// RetiredBy returns the epoch that retired an origin.
func (m *Machine) RetiredBy(origin int) *Epoch { return &m.epochs[m.retired[origin].epoch] }

// Secede is for a member whose majority is lost for good. It starts an epoch whose roster is this
// member alone, which must be of a new origin, with all that is held here and nothing else. The old
// members know another epoch by that number, so the host must never let them meet again.
func (m *Machine) Secede(start reactors.Time, revision int64) {
	m.foldsOpenEpoch()
	kept, streams := m.epochs[:m.folding+1], m.config.Streams
	for _, e := range m.epochs[len(kept):] {
		m.unsaved = append(m.unsaved, Record{Name: epochRecord(e.Number)})
	}
	next := kept[m.folding].successor()
	for _, member := range m.admitted {
		if k := member.Origin; streams.Held(k) > streams.Folded(k) || kept[m.folding].has(k) || slices.Contains(m.owed, k) {
			next.Ends = append(next.Ends, Count{k, streams.Held(k)})
		}
	}
	for i := range next.Cut {
		next.Cut[i].Entries = streams.Folded(next.Cut[i].Origin)
	}
	next.Quorum, next.Revision, next.Start = true, max(revision, m.Epoch().Revision), max(start, next.Start)
	next.Roster, next.RosterSince, next.Active = []Member{m.config.Self}, next.Number, []int{m.self.origin}
	m.epochs = kept
	m.enter(next)
}
