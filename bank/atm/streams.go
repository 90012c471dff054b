package atm

import (
	"calbank/bank"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/store"
	"calbank/reactors"
)

// streams is the places that hold an origin's entries, oldest first, as a [rebuild.Source].
type streams struct {
	disk     Disk
	unstored []store.Settled
	book     *bank.Book
	program  *program // or nil
	member   *majority.Member
}

func (s streams) Frontier() bank.Stamp { return s.book.Frontier() }

func (s streams) Announced(origin int) uint64 {
	if s.program == nil {
		return 0
	}
	return s.program.announced(origin)
}

func (s streams) Fence(origin int, floor reactors.Time) reactors.Time {
	if floor = s.member.Fence(origin, floor); s.program == nil {
		return floor
	}
	return s.program.fence(origin, floor)
}

func (s streams) Stream(origin int, after store.Cursor, limit int) (entries []bank.Entry, err error) {
	next := func() uint64 { return after.Seq + uint64(len(entries)) + 1 }
	add := func(more ...bank.Entry) {
		for _, e := range more {
			if e.ID.Origin == origin && e.Seq == next() && len(entries) < limit {
				entries = append(entries, e)
			}
		}
	}
	journal, err := s.disk.From(origin, after.Stamp, limit)
	if err != nil {
		return nil, err
	}
	add(journal...)
	for i := range s.unstored {
		add(s.unstored[i].Entry)
	}
	add(s.book.UnsettledFrom(origin, next()-1, limit)...)
	add(s.member.Arrived()...)
	if s.program != nil {
		for e := range s.program.inbox(origin) {
			add(e)
		}
	}
	return entries, nil
}
