package member

import (
	"fmt"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/reactors"
)

// Books is where an ATM's entries are.
type Books struct {
	Book   *bank.Book
	Writer Writer
	Disk   Disk
	// Arrived is told of each peer's entry as it arrives.
	Arrived func(bank.Entry)
}

// Writer is what a member needs of whoever commits.
type Writer interface {
	AddEntry(bank.Entry)
	AddTold(store.Told) (ticket uint64)
	AddEnd(origin int, entries uint64)
	Stored(origin int) bank.Cursor
}

// Disk is what a member needs of a [store.Store].
type Disk interface {
	Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error)
}

// streams is the books as a [durable.Store].
type streams struct {
	Books
	owns func(origin int) bool
}

func (s *streams) Stored(origin int) uint64 { return s.Writer.Stored(origin).Seq }
func (s *streams) Folded(origin int) uint64 { return s.Book.Settled(origin).Seq }

func (s *streams) Stamp(origin int, number uint64) reactors.Time {
	if stamp, unsettled := s.Book.StampOf(origin, number); unsettled {
		return reactors.Time(stamp)
	}
	return reactors.Time(s.Book.Settled(origin).Stamp)
}

func (s *streams) entries(origin int, after uint64, limit int) ([]bank.Entry, error) {
	if after >= s.Folded(origin) && after < s.Book.Learnt(origin).Seq {
		return s.Book.UnsettledFrom(origin, after, limit), nil
	}
	return s.Disk.Stream(origin, after, limit)
}

func (s *streams) Read(origin int, after uint64, limit int) ([][]byte, error) {
	entries, err := s.entries(origin, after, limit)
	encoded, buffer := make([][]byte, len(entries)), make([]byte, 0, 48*len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		start := len(buffer)
		buffer, err = entries[i].AppendBinary(buffer)
		encoded[i] = buffer[start:]
	}
	return encoded, err
}

func (s *streams) Append(origin int, number uint64, data []byte) (reactors.Time, error) {
	var e bank.Entry
	if err := e.UnmarshalBinary(data); err != nil {
		return 0, err
	}
	if e.ID.Origin != origin || e.Seq != number {
		return 0, fmt.Errorf("entry %v, number %d, was passed on as number %d of origin %d", e.ID, e.Seq, number, origin)
	}
	own := s.owns(origin)
	s.Writer.AddEntry(e)
	if own && e.Kind == bank.Advice { // a predecessor's receipt is made again from it
		s.Writer.AddTold(store.Told{Origin: origin, Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp})
	}
	s.Arrived(e)
	return reactors.Time(e.ID.Stamp), nil
}

func (s *streams) Truncate(origin int, end uint64) error {
	s.Writer.AddEnd(origin, end)
	return s.Book.Truncate(origin, end)
}

// Foldable returns what the replica may fold now, and whether that is of the open epoch.
func (m *Member) Foldable() (span bank.Span, open bool) {
	allowed := m.Span()
	return bank.Span{
		Start: bank.Stamp(allowed.Start), Through: bank.Stamp(allowed.Through), Limit: allowed.Limits.Of,
	}, allowed.Open
}

// CopiesOf returns how many ATMs are known to have an own entry on disk. One that has settled is on a
// majority, even if that was only learnt from the epoch that took it.
func (m *Member) CopiesOf(e *bank.Entry, settled bool) int {
	least := 1
	if settled {
		least = m.Epoch().Majority()
	}
	if e.ID.Origin != m.Origin() {
		return least
	}
	return max(least, m.Quorum().Copies(e.Seq))
}
