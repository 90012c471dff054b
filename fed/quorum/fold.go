package quorum

import (
	"slices"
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

// foldsOpenEpoch moves past the ended epochs that are wholly folded, and reports whether all are.
func (m *Machine) foldsOpenEpoch() bool {
	for ; m.folding+1 < len(m.epochs); m.folding++ {
		if slices.ContainsFunc(m.epochs[m.folding+1].Cut, func(c Count) bool { return m.config.Streams.Folded(c.Origin) < c.Entries }) {
			return false
		}
	}
	return true
}

// Span returns what may be folded. In an open epoch without quorum that is nothing, since the
// promises then come through package fed.
func (m *Machine) Span() Span {
	open := m.foldsOpenEpoch()
	e := &m.epochs[m.folding]
	span := Span{Start: e.Start, Through: forever, Open: open}
	switch {
	case m.dirty, open && !e.Quorum:
		span.Through = never
	case !open:
		m.addEnded(&span, e, m.epochs[m.folding+1].Cut)
	default:
		m.addEnded(&span, e, e.Ends)
		for _, k := range e.Active {
			safe := m.safe(k)
			span.Limits, span.Through = append(span.Limits, Count{k, safe}), min(span.Through, m.complete(k, safe))
		}
	}
	return span
}

// addEnded adds streams whose share of an epoch is decided, and so needs no promise.
func (m *Machine) addEnded(span *Span, e *Epoch, ends Counts) {
	for _, end := range ends {
		held := m.config.Streams.Held(end.Origin)
		if span.Limits = append(span.Limits, end); held < end.Entries {
			span.Through = min(span.Through, m.stampWithin(e, end.Origin, held))
		}
	}
}

// safe is rule 1. It returns how many of an origin's entries are here and on a majority of disks.
func (m *Machine) safe(origin int) uint64 {
	copied := reached(m.Epoch(), func(k int) uint64 { return m.stored(m.peer(k).believed, origin) })
	return max(min(copied, m.config.Streams.Held(origin)), m.config.Streams.Folded(origin))
}

// complete is rule 2. It returns the stamp through which an origin has no entries but the safe ones.
func (m *Machine) complete(origin int, safe uint64) reactors.Time {
	return max(m.peer(origin).safe.climb(safe), m.stampWithin(m.Epoch(), origin, safe))
}

// stampWithin returns an entry's stamp, unless the entry lies in an earlier epoch.
func (m *Machine) stampWithin(e *Epoch, origin int, number uint64) reactors.Time {
	if number <= e.Cut.Of(origin) {
		return never
	}
	return m.config.Streams.Stamp(origin, number)
}

// Active reports whether this member's requests can be answered in the open epoch with quorum.
func (m *Machine) Active() bool {
	e := m.Epoch()
	return e.Quorum && e.IsActive(m.self.origin) && m.foldsOpenEpoch()
}

// Safe returns how many of this member's own entries are on a majority of disks.
func (m *Machine) Safe() uint64 { return m.safe(m.self.origin) }

// Echoed is rule 4. It returns the stamp before which a majority has heard this member's promises.
// Without it, a member with a slow clock that has just been left out would read the past.
func (m *Machine) Echoed() reactors.Time {
	return reached(m.Epoch(), m.echo)
}

func (m *Machine) echo(origin int) reactors.Time {
	if r := m.peer(origin).believed.row(m.self.origin); r != nil {
		return r.echo
	}
	return never
}

// Copies returns how many members are known to have one of this member's entries on disk.
func (m *Machine) Copies(number uint64) (copies int) {
	for _, member := range m.Epoch().Roster {
		if m.stored(m.peer(member.Origin).latest, m.self.origin) >= number {
			copies++
		}
	}
	return copies
}

// RoundTrip returns the time there and back to the nearest majority, their disks included. For a
// silent member it counts the silence, which keeps growing.
func (m *Machine) RoundTrip() time.Duration {
	m.now = m.config.Elapsed()
	return m.roundTrip(true)
}

func (m *Machine) roundTrip(withSilence bool) time.Duration {
	return -reached(m.Epoch(), func(k int) time.Duration {
		switch p := m.peer(k); {
		case p == m.self:
			return 0
		case m.hears(k) && p.roundTrip > 0:
			return -p.roundTrip
		case withSilence:
			return -(p.roundTrip + m.now - p.heardAt)
		}
		return -unreachable
	})
}
