package quorum

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"calbank/reactors"
)

const (
	// MaxOrigin bounds an origin.
	MaxOrigin = math.MaxInt32
	// MaxMembers bounds a roster.
	MaxMembers = 16
)

// The least and the greatest stamp.
var never, forever = reactors.Never.Time, reactors.Forever.Time

// Member is one life of one member's disk.
type Member struct {
	// Origin numbers the member's stream, and is never reused.
	Origin int
	Name   string
	// Link and URL say where the member was found when it joined.
	Link, URL string
}

// Count is a number of entries of one origin.
type Count struct {
	Origin  int
	Entries uint64
}

// Counts has at most one Count for each origin.
type Counts []Count

// Of returns an origin's count, which is 0 if it has none.
func (c Counts) Of(origin int) uint64 {
	for _, count := range c {
		if count.Origin == origin {
			return count.Entries
		}
	}
	return 0
}

// Epoch is a stretch of the order, with the members whose promises it waits for.
type Epoch struct {
	Number uint64
	Roster []Member
	// Active has the origins whose entries this epoch takes. They are a majority of the roster or more.
	Active []int
	// Cut has how many entries lie in earlier epochs, for each origin that the last epoch knew.
	Cut Counts
	// Ends has the length of each stream that this epoch retires. It folds what is left of them.
	Ends Counts
	// Start is a stamp before which nothing in this epoch gets its tag.
	Start reactors.Time

	// Invited has the names that may join once they have caught up, and Leaving that of a member that
	// is to go. A request is accepted by getting into an epoch, so it outlives whoever made it.
	Invited []string
	Leaving string

	// unreplicated marks an epoch of a release that could settle an entry on one disk. It is closed
	// from the start, and ends only with the word of every member.
	unreplicated bool
	answered     []answered
}

// answered is the latest [Progress.Answered] of a member whose entries up to then are in the order.
type answered struct {
	origin int
	before reactors.Time
}

// Answered returns a stamp before which a member of the last epoch is known to have answered every
// request, with all that came of those answers within its stream.
func (e *Epoch) Answered(origin int) reactors.Time {
	if i := slices.IndexFunc(e.answered, func(a answered) bool { return a.origin == origin }); i >= 0 {
		return e.answered[i].before
	}
	return 0
}

func origins(members []Member) []int {
	all := make([]int, len(members))
	for i, m := range members {
		all[i] = m.Origin
	}
	return all
}

// Digest is a hash of the epoch, by which two members can tell that they have the same.
func (e *Epoch) Digest() string { return fmt.Sprintf("%.8x", sha256.Sum256(encode(e))) }

// Majority returns the least number of members that is over half of the roster.
func (e *Epoch) Majority() int { return len(e.Roster)/2 + 1 }

// Named returns the member of the roster that has a name.
func (e *Epoch) Named(name string) (Member, bool) {
	if i := slices.IndexFunc(e.Roster, func(m Member) bool { return m.Name == name }); i >= 0 {
		return e.Roster[i], true
	}
	return Member{}, false
}

func (e *Epoch) position(origin int) int {
	return slices.IndexFunc(e.Roster, func(m Member) bool { return m.Origin == origin })
}

// Has reports whether an origin is in the roster.
func (e *Epoch) Has(origin int) bool { return e.position(origin) >= 0 }

// IsActive reports whether the epoch takes an origin's entries.
func (e *Epoch) IsActive(origin int) bool { return slices.Contains(e.Active, origin) }

// most reports whether something holds of a majority of the roster.
func (e *Epoch) most(holds func(origin int) bool) bool {
	n := 0
	for _, m := range e.Roster {
		if holds(m.Origin) {
			n++
		}
	}
	return n >= e.Majority()
}

// Names returns those of the roster's members of which something holds.
func (e *Epoch) Names(holds func(origin int) bool) (names []string) {
	for _, m := range e.Roster {
		if holds(m.Origin) {
			names = append(names, m.Name)
		}
	}
	return names
}

// reached returns the greatest value that a majority of the roster has reached.
func reached[T ~int64 | ~uint64](e *Epoch, value func(origin int) T) T {
	values := make([]T, 0, MaxMembers)
	for _, m := range e.Roster {
		values = append(values, value(m.Origin))
	}
	slices.Sort(values)
	return values[len(values)-e.Majority()]
}

// successor returns the next epoch as it would be if this one folded nothing but its Ends.
func (e *Epoch) successor() Epoch {
	next := *e
	next.Number, next.Cut, next.Ends, next.unreplicated = e.Number+1, slices.Clone(e.Ends), nil, false
	for _, m := range e.Roster {
		next.Cut = append(next.Cut, Count{m.Origin, e.Cut.Of(m.Origin)})
	}
	return next
}

// sameMembers reports whether two epochs have one roster, and the same changes of it under way.
func (e *Epoch) sameMembers(other *Epoch) bool {
	return slices.Equal(e.Roster, other.Roster) && slices.Equal(e.Invited, other.Invited) && e.Leaving == other.Leaving
}

// without returns an epoch that has only a roster: this one's, less a name.
func (e *Epoch) without(name string) *Epoch {
	return &Epoch{Roster: slices.DeleteFunc(slices.Clone(e.Roster), func(m Member) bool { return m.Name == name })}
}

// raise makes an origin's count at least n.
func (c Counts) raise(origin int, n uint64) {
	for i := range c {
		if c[i].Origin == origin {
			c[i].Entries = max(c[i].Entries, n)
		}
	}
}
