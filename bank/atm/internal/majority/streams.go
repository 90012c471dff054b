package majority

import (
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/reactors"
)

// Books is where an ATM's entries are.
type Books struct {
	Book *bank.Book
	// Numbered returns how many entries the teller has made.
	Numbered func() uint64
	Writer   Writer
	Disk     Disk
}

// Writer is what a member needs of whoever commits.
type Writer interface {
	AddEntry(e bank.Entry, own bool)
	AddTold(store.Told) (ticket uint64)
	AddEnd(origin int, entries uint64)
	Stored(origin int) store.Cursor
}

// Disk is what a member needs of a [store.Store].
type Disk interface {
	Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error)
}

// News is what the replica has yet to take in: entries, and then the ends of retired streams.
type News struct {
	Entries []bank.Entry
	Ends    []End
}

// End is the length of a retired origin's stream.
type End struct {
	Origin  int
	Entries uint64
}

// streams is the books as [quorum.Streams]. An entry that arrives goes to the writer at once, so
// that it shares the next commit, and to the replica with the next news.
type streams struct {
	Books
	self int
	owns func(origin int) bool
	news News
	last map[int]uint64 // by origin, while the book has yet to learn that this is the number of its last entry
}

func (s *streams) Held(origin int) uint64 {
	if origin == s.self {
		return s.Numbered()
	}
	learnt := s.Book.Learnt(origin).Seq
	if last, pending := s.last[origin]; pending && last != learnt {
		return last
	}
	delete(s.last, origin)
	return learnt
}

func (s *streams) Stored(origin int) uint64 { return s.Writer.Stored(origin).Seq }
func (s *streams) Folded(origin int) uint64 { return s.Book.Settled(origin).Seq }

// Stamp gives an earlier stamp for an entry that the book has yet to learn, which only delays the fold.
func (s *streams) Stamp(origin int, number uint64) reactors.Time {
	if settled := s.Book.Settled(origin); number <= settled.Seq {
		return reactors.Time(settled.Stamp)
	}
	if stamp, found := s.Book.StampOf(origin, number); found {
		return reactors.Time(stamp)
	}
	return reactors.Time(s.Book.Learnt(origin).Stamp)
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

func (s *streams) Append(origin int, data []byte) error {
	var e bank.Entry
	if err := e.UnmarshalBinary(data); err != nil {
		return err
	}
	if next := s.Held(origin) + 1; e.ID.Origin != origin || e.Seq != next {
		return fmt.Errorf("entry %v, number %d, was passed on as number %d of origin %d", e.ID, e.Seq, next, origin)
	}
	s.news.Entries, s.last[origin] = append(s.news.Entries, e), e.Seq
	own := s.owns(origin)
	if s.Writer.AddEntry(e, own); own && e.Kind == bank.Advice {
		s.Writer.AddTold(store.Told{Origin: origin, Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp})
	}
	return nil
}

func (s *streams) truncate(origin int, end uint64) {
	if s.Held(origin) <= end {
		return
	}
	s.news.Entries = slices.DeleteFunc(s.news.Entries, func(e bank.Entry) bool { return e.ID.Origin == origin && e.Seq > end })
	s.news.Ends, s.last[origin] = append(s.news.Ends, End{origin, end}), end
	s.Writer.AddEnd(origin, end)
}

// TakeNews returns what has arrived since the last call.
func (m *Member) TakeNews() (news News) {
	news, m.streams.news = m.streams.news, News{}
	return news
}

// Arrived returns the entries that the next news will have.
func (m *Member) Arrived() []bank.Entry { return m.streams.news.Entries }

// Span returns what the replica may fold now, and whether that is of the open epoch.
func (m *Member) Span() (span bank.Span, open bool) {
	allowed := m.Machine.Span()
	span = bank.Span{Start: bank.Stamp(allowed.Start), Through: bank.Stamp(allowed.Through), Limit: allowed.Limits.Of}
	for _, limit := range allowed.Limits {
		if learnt := m.streams.Book.Learnt(limit.Origin); learnt.Seq < min(limit.Entries, m.streams.Held(limit.Origin)) {
			span.Through = min(span.Through, learnt.Stamp)
		}
	}
	return span, allowed.Open
}

// Confirmed reports whether a majority has stored an own entry, or echoed a read, while this ATM is active.
func (m *Member) Confirmed(request *bank.Entry) bool {
	stamp := reactors.Time(request.ID.Stamp)
	if request.Kind == bank.Query {
		return m.Active() && m.Echoed() > stamp
	}
	return m.Active() && m.streams.Stamp(m.origin, m.Safe()) >= stamp
}

// CopiesOf returns how many ATMs are known to have on disk an own entry. One that has
// settled is on a majority, even if that was only learnt from the epoch that took it.
func (m *Member) CopiesOf(e *bank.Entry, settled bool) int {
	least := 1
	if settled {
		least = m.Epoch().Majority()
	}
	if e.ID.Origin != m.origin || e.Seq == 0 { // a request that was taken over from another program has no number
		return least
	}
	return max(least, m.Copies(e.Seq))
}

// Tolerates reports whether a request may be answered although the fold has not reached it: each
// active peer has promised up to its tolerance before the request, and the fold is no further behind.
func (m *Member) Tolerates(stamp, through bank.Stamp, tolerance func(peer string) time.Duration) bool {
	var most time.Duration
	for _, origin := range m.Epoch().Active {
		most = max(most, tolerance(m.Name(origin)))
	}
	return through >= stamp-bank.Stamp(most) && m.Behind(reactors.Time(stamp), tolerance) == nil
}
