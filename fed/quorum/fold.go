package quorum

import (
	"time"

	"calbank/reactors"
)

// Span is what may be folded now: of one epoch, in the order of their stamps, the entries that are
// numbered up to their origin's limit and stamped up to Through. An entry's tag is its stamp, or
// the next free microstep after Start and the previous tag, whichever is later.
type Span struct {
	Start, Through reactors.Time
	Limits         Counts
	// Open is false for an epoch that has ended. Once that is folded, the next Span follows at once.
	Open bool
}

// Span sets s to what may be folded. It reuses s's memory.
func (m *Machine) Span(s *Span) {
	l := m.log
	l.advance()
	e := &l.epochs[l.folding]
	*s = Span{Start: e.Start, Through: forever, Limits: s.Limits[:0], Open: l.foldsOpenEpoch()}
	switch {
	case m.dirty, s.Open && e.unreplicated:
		s.Through = never
	case !s.Open:
		m.addDecided(s, e, l.epochs[l.folding+1].Cut)
	default:
		m.addDecided(s, e, e.Ends)
		for _, k := range e.Active {
			safe := m.safe(k)
			s.Limits, s.Through = append(s.Limits, Count{k, safe}), min(s.Through, m.complete(k, safe))
		}
	}
}

// addDecided adds streams whose share of an epoch is decided, and so needs no promise.
func (m *Machine) addDecided(s *Span, e *Epoch, ends Counts) {
	for _, end := range ends {
		s.Limits = append(s.Limits, end)
		if held := m.config.Streams.Held(end.Origin); held < end.Entries {
			s.Through = min(s.Through, m.stampWithin(e, end.Origin, held))
		}
	}
}

// safe is rule 1. It returns how many of an origin's entries are here and on a majority of disks.
func (m *Machine) safe(origin int) uint64 {
	copied := reached(m.Epoch(), func(k int) uint64 { return m.log.stored(m.tracker.peer(k).believed, origin) })
	return max(min(copied, m.config.Streams.Held(origin)), m.config.Streams.Folded(origin))
}

// complete is rule 2. It returns the stamp through which an origin has no entries but the safe ones.
func (m *Machine) complete(origin int, safe uint64) reactors.Time {
	return max(m.tracker.peer(origin).safe.Through(m.config.Streams, origin, safe), m.stampWithin(m.Epoch(), origin, safe))
}

// stampWithin returns an entry's stamp, unless the entry lies in an earlier epoch.
func (m *Machine) stampWithin(e *Epoch, origin int, number uint64) reactors.Time {
	if number <= e.Cut.Of(origin) {
		return never
	}
	return m.config.Streams.Stamp(origin, number)
}

// Active reports whether this member is active, and has folded all earlier epochs.
func (m *Machine) Active() bool { return m.Epoch().IsActive(m.origin()) && m.log.foldsOpenEpoch() }

// Promised returns an origin's latest promise whose entries are all stored here, safe or not.
func (m *Machine) Promised(origin int) reactors.Time { return m.tracker.promised(origin) }

// Echoed is rule 4. It returns the stamp before which a majority has heard this member's promises.
// Without it, a member with a slow clock that has just been left out would read the past.
func (m *Machine) Echoed() reactors.Time {
	return reached(m.Epoch(), m.echo)
}

func (m *Machine) echo(origin int) reactors.Time {
	return m.tracker.peer(origin).believed.about(m.origin()).echo
}

// Copies returns how many members are known to have one of this member's entries on disk.
func (m *Machine) Copies(number uint64) (copies int) {
	for _, member := range m.Epoch().Roster {
		if m.log.stored(m.tracker.peer(member.Origin).latest, m.origin()) >= number {
			copies++
		}
	}
	return copies
}

// RoundTrip returns the time from a stamp until the nearest majority has said that it stores the entry:
// a commit here, the way there, a commit there, and the way back. For a silent member it counts the
// silence, which keeps growing.
func (m *Machine) RoundTrip() time.Duration {
	m.readClock()
	t := m.tracker
	trip := t.nearestMajority(func(p *peer) time.Duration {
		if t.heard(p) && p.roundTrip > 0 {
			return p.roundTrip + p.latest.commit
		}
		return p.roundTrip + t.now - p.heardAt
	})
	if t.self.latest == nil {
		return trip
	}
	return trip + t.self.latest.commit
}
