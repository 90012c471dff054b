package quorum

import (
	"cmp"
	"slices"
	"time"

	"calbank/reactors"
)

// maxQueuedPromises bounds those that are kept of one origin while their entries are on the way.
const maxQueuedPromises = 64

// peer is what is known here of one origin.
type peer struct {
	origin   int
	latest   *status // by any way
	believed *status // the latest that counts under rule 3
	heardAt  time.Duration
	exited   bool // its process is known to have ended since
	gaps     gaps

	directPromise reactors.Time // the latest that came on its own link
	directAt      time.Duration
	roundTrip     time.Duration // 0 until it has echoed this run

	arrived PromiseQueue  // its promises, as far as their entries are stored here
	safe    PromiseQueue  // its believed promises, as far as their entries are on a majority
	grace   reactors.Time // the majority's promise when it was first judged
	inflow  inflow

	serials map[int]reactors.Time // of its latest flooded envelope, by addressee
}

// lostAfter is how long an answer from a peer can take before it is asked again. A link loses
// nothing unannounced, but a host may drop packets while it checks who sends them.
func (p *peer) lostAfter() time.Duration { return time.Second + 2*p.roundTrip }

// Promise says that a stream has no entry through a stamp but its first so many.
type Promise struct {
	Entries uint64
	Through reactors.Time

	answered reactors.Time // as in Progress
}

func (s *status) ownPromise() Promise {
	return Promise{Entries: s.about(s.from.Origin).stored, Through: s.promise, answered: s.answered}
}

// PromiseQueue holds an origin's promises until the entries that they follow have been reached. The
// zero value has none.
type PromiseQueue struct {
	waiting []Promise
	reached Promise
}

// Add takes a promise that is later than those before it.
func (q *PromiseQueue) Add(p Promise) {
	if n := len(q.waiting); n > 0 && (q.waiting[n-1].Entries == p.Entries || n == maxQueuedPromises) {
		q.waiting = q.waiting[:n-1]
	}
	q.waiting = append(q.waiting, p)
}

// Through returns the latest stamp through which an origin has promised no more than so many entries, or the least stamp.
func (q *PromiseQueue) Through(streams Streams, origin int, entries uint64) reactors.Time {
	n := 0
	for ; n < len(q.waiting) && q.waiting[n].Entries <= entries; n++ {
		q.reached = q.waiting[n]
	}
	q.waiting = slices.Delete(q.waiting, 0, n)
	through := cmp.Or(q.reached.Through, never)
	// Stamps rise along a stream, so a promise that follows more entries holds up to the first of those. Without
	// this a request would wait for a commit of entries that were stamped after it.
	if len(q.waiting) > 0 && entries < streams.Held(origin) {
		return max(through, streams.Stamp(origin, entries+1)-1)
	}
	return through
}

// A peer is unsteady from its unsteadyPauses-th pause in a row until it has been calm again. These two
// are in multiples of the bound on trailing.
const (
	unsteadyPauses = 4
	calmAfter      = 5
)

// gaps follows the times between one peer's statuses.
type gaps struct {
	// These tell a slow disk, whose statuses come with one long gap after another, from an outage.
	usual, last time.Duration
	steady      time.Duration // how long there has been no long gap

	// A pause is a gap that has held up this member. They count as in a row until the peer has been calm.
	pauses   int
	pausedAt time.Duration
}

func (g *gaps) note(gap, long, longest time.Duration) {
	if gap > long {
		g.usual, g.last, g.steady = min(gap, g.last, longest), gap, 0
		return
	}
	g.steady += gap
	if g.steady > long {
		g.usual, g.last, g.steady = 0, 0, 0
	}
}

func (g *gaps) notePause(began, ended, calm time.Duration) {
	if began-g.pausedAt > calm {
		g.pauses = 0
	}
	g.pauses, g.pausedAt = g.pauses+1, ended
}

func (g *gaps) unsteady(now, calm time.Duration) bool {
	return g.pauses >= unsteadyPauses && now-g.pausedAt < calm
}
