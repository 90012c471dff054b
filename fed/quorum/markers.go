package quorum

import (
	"slices"

	"calbank/reactors"
)

// marker ends one stream's share of an epoch without quorum. Switching quorum on needs one from
// every member, since any of them may have answered from entries that no other holds. A marker is
// never withdrawn, and is taken in only with the entries before it.
type marker struct {
	origin   int
	entries  uint64
	stamp    reactors.Time
	revision int64
}

func (m *Machine) marked(origin int) bool {
	return slices.ContainsFunc(m.markers, func(k marker) bool { return k.origin == origin })
}

// takeMarkers takes in the markers whose entries are here, and returns any that has been seen.
func (m *Machine) takeMarkers() (seen *marker) {
	for _, p := range m.peers {
		if p.latest == nil || p.latest.epoch != m.Epoch().Number {
			continue
		}
		for i, k := range p.latest.markers {
			if seen = &p.latest.markers[i]; !m.marked(k.origin) && m.config.Streams.Held(k.origin) >= k.entries {
				m.addMarker(k)
			}
		}
	}
	if m.markers != nil {
		return &m.markers[0]
	}
	return seen
}

// mark is the step of an epoch without quorum.
func (m *Machine) mark() {
	e, revision := m.Epoch(), m.wish.Revision
	// The first marker waits until all are heard, so that until then the wish can be taken back.
	due := m.wanted() && e.names(func(k int) bool { return !m.hears(k) }) == nil
	if seen := m.takeMarkers(); seen != nil {
		due, revision = true, seen.revision
	}
	if due && !m.closed && e.has(m.self.origin) {
		m.closed = true
		m.addMarker(marker{m.self.origin, m.config.Streams.Held(m.self.origin), m.config.Now(), revision})
	}
	if len(m.markers) < len(e.Roster) {
		return
	}
	// Everyone who has all the markers makes the same epoch of them, so this needs no consensus.
	next := e.successor()
	next.Quorum = true
	for _, k := range m.markers {
		next.Cut.raise(k.origin, k.entries)
		next.Start, next.Revision = max(next.Start, k.stamp), max(next.Revision, k.revision)
	}
	if m.copied(&next) {
		m.enter(next)
	}
}

func (m *Machine) addMarker(k marker) {
	m.markers, m.dirty = append(slices.Clip(m.markers), k), true
}

// Vacant reports whether a member that has lost its disk may take up its origin again, as far as
// this member knows. It may only if every other member says so, of the same epoch: then it has no
// vote, marker or copy that anybody counts on.
func (m *Machine) Vacant(origin int) bool {
	e := m.Epoch()
	return !e.Quorum && e.has(origin) && !m.marked(origin)
}
