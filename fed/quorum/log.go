package quorum

import "slices"

// epochLog is every epoch so far, and what follows from them.
type epochLog struct {
	streams Streams

	epochs   []Epoch
	folding  int // the index of the epoch being folded
	admitted []Member
	joinedIn map[int]uint64 // by origin: the number of its first epoch
	retired  map[int]retirement
	unfolded []int // the retired origins whose streams may not be wholly folded here
}

type retirement struct{ epoch, end uint64 }

func newEpochLog(streams Streams) *epochLog {
	return &epochLog{streams: streams, joinedIn: map[int]uint64{}, retired: map[int]retirement{}}
}

func (l *epochLog) open() *Epoch { return &l.epochs[len(l.epochs)-1] }

func (l *epochLog) add(e Epoch) {
	for _, m := range e.Roster {
		if _, known := l.joinedIn[m.Origin]; !known {
			l.admitted, l.joinedIn[m.Origin] = append(l.admitted, m), e.Number
		}
	}
	for _, end := range e.Ends {
		l.retired[end.Origin], l.unfolded = retirement{e.Number, end.Entries}, append(l.unfolded, end.Origin)
	}
	l.epochs = append(l.epochs, e)
}

// advance moves past the ended epochs and the retired streams that are wholly folded.
func (l *epochLog) advance() {
	lacks := func(c Count) bool { return l.streams.Folded(c.Origin) < c.Entries }
	for !l.foldsOpenEpoch() && !slices.ContainsFunc(l.epochs[l.folding+1].Cut, lacks) {
		l.folding++
	}
	l.unfolded = slices.DeleteFunc(l.unfolded, func(k int) bool {
		return min(l.streams.Folded(k), l.streams.Stored(k)) >= l.retired[k].end
	})
}

func (l *epochLog) foldsOpenEpoch() bool { return l.folding == len(l.epochs)-1 }

// wants reports whether an origin's stream may have entries that are missing here.
func (l *epochLog) wants(origin int) bool {
	return l.open().Has(origin) || slices.Contains(l.unfolded, origin)
}

// stored returns how many of an origin's entries a status says are on its sender's disk.
func (l *epochLog) stored(s *status, origin int) uint64 {
	if r := s.row(origin); r != nil {
		return r.stored
	}
	// A status leaves out the retired streams that it has whole.
	if r, retired := l.retired[origin]; retired && s != nil && r.epoch <= s.epoch {
		return r.end
	}
	return 0
}

// decided returns how many of an origin's entries have their place, so that they need no promise.
func (l *epochLog) decided(origin int) uint64 {
	if r, retired := l.retired[origin]; retired {
		return r.end
	}
	return l.open().Cut.Of(origin)
}

// Epoch returns the latest epoch known here. The caller must not change it.
func (m *Machine) Epoch() *Epoch { return m.log.open() }

// EpochAt returns the epoch with a number, up to the latest.
func (m *Machine) EpochAt(number uint64) *Epoch { return &m.log.epochs[number] }

// Admitted returns all who have ever been members, in the order of their admission.
func (m *Machine) Admitted() []Member { return m.log.admitted }

// End returns the length of a retired origin's stream. The host drops what it holds past that.
func (m *Machine) End(origin int) (entries uint64, retired bool) {
	r, retired := m.log.retired[origin]
	return r.end, retired
}

// RetiredBy returns the epoch that retired an origin.
func (m *Machine) RetiredBy(origin int) *Epoch { return m.EpochAt(m.log.retired[origin].epoch) }

// Decided returns how many of an origin's entries lie within a cut or an end.
func (m *Machine) Decided(origin int) uint64 { return m.log.decided(origin) }

// Origins appends to a list the origins that may have entries still to fold: the roster's, and then retired ones.
func (m *Machine) Origins(list []int) []int {
	for _, member := range m.Epoch().Roster {
		list = append(list, member.Origin)
	}
	return append(list, m.log.unfolded...)
}
