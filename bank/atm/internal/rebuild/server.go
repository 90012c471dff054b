package rebuild

import (
	"iter"
	"maps"
	"slices"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/store"
	"calbank/reactors"
)

// page is the most entries in one reply.
const page = 1024

// Source is what an ATM holds of its peers.
type Source interface {
	// Frontier returns the stamp through which the ledger is settled.
	Frontier() bank.Stamp
	// Stream returns up to limit of an origin's entries that follow a cursor, with no gap.
	Stream(origin int, after store.Cursor, limit int) ([]bank.Entry, error)
	// Announced returns how many entries an origin has promised to have sent, if some are not here, or 0.
	Announced(origin int) uint64
	// Fence shuts out an origin's runs before floor, and returns the floor raised past all heard of them.
	Fence(origin int, floor reactors.Time) reactors.Time
}

// Server is an ATM's part in the rebuilding of its peers. The zero value is ready.
type Server struct {
	fences map[int]fence // by origin
}

type fence struct{ run, floor reactors.Time }

// Reply gives a peer the next page of its own stream. From its first question on, nothing of its
// earlier runs is accepted, or a late packet could add to the stream behind its back.
func (s *Server) Reply(source Source, origin int, question Message) (Message, error) {
	f, askedBefore := s.fences[origin]
	if f.run != question.Run {
		floor := question.Run
		if askedBefore || source.Frontier() > 0 {
			// It has run before, and may have promised the RTI up to a lease more than any peer has heard.
			floor = floor.Add(commit.LeaseReach)
		}
		f = fence{question.Run, source.Fence(origin, max(floor, reactors.Time(source.Frontier())+1))}
		if s.fences == nil {
			s.fences = map[int]fence{}
		}
		s.fences[origin] = f
	}
	entries, err := source.Stream(origin, store.Cursor{Seq: question.Seq, Stamp: question.Stamp}, page)
	if err != nil {
		return Message{}, err
	}
	reply := Message{Reply: true, Run: question.Run, Floor: f.floor, Stamped: source.Announced(origin), Entries: make([][]byte, len(entries))}
	for i, e := range entries {
		if reply.Entries[i], err = e.AppendBinary(nil); err != nil {
			return Message{}, err
		}
	}
	return reply, nil
}

// Fences yields each origin that has asked, with its floor, for a program that starts later to keep.
func (s *Server) Fences() iter.Seq2[int, reactors.Time] {
	return func(yield func(int, reactors.Time) bool) {
		for _, origin := range slices.Sorted(maps.Keys(s.fences)) {
			if !yield(origin, s.fences[origin].floor) {
				return
			}
		}
	}
}
