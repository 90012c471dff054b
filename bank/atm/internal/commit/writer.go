// Package commit gathers what an ATM has to store, stores it in batches, and says how far the disk
// has got. Those marks are what sending and answering wait on.
package commit

import (
	"log/slog"
	"maps"
	"math"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/reactors"
)

const (
	// Chunk is how many postings are stored at once, however lately the journal was.
	Chunk = 1024
	// maxUnstored is how many postings may wait for the disk before there is no [Writer.Room]. More than
	// that go a chunk at a time, unless a provisional answer rests on them, which bounds a commit's pause.
	maxUnstored = 2 * Chunk
	// journalBurst is how many commits of postings may follow each other at once, after a lull. Only its
	// posting shows that an answer was final, should the peers' folders be put back from snapshots.
	journalBurst = 8

	retryEvery = 200 * time.Millisecond
	never      = time.Duration(math.MaxInt64)
)

// Disk is what a writer needs of a [store.Store].
type Disk interface {
	Commit(store.Batch) error
	OperationOf(bank.ID) (store.Operation, bool, error)
}

// Book is what a writer needs of a [bank.Book].
type Book interface {
	Frontier() bank.Stamp
	Settled(origin int) bank.Cursor
	Stored(through bank.ID)
}

// Records is state that must be stored no later than the entries which are added beside it.
type Records interface {
	// Records returns what has changed, if HasRecords. Saved says that it is stored.
	HasRecords() bool
	Records() (map[string][]byte, error)
	Saved()
}

// Config is what a writer works with.
type Config struct {
	Disk Disk
	Book Book
	Log  *slog.Logger
	Time reactors.TimeSource
	// Now reads the clock that stamps. Unlike Time's, it never steps back.
	Now func() bank.Stamp
	// JournalEvery is how often postings are stored. They can be folded again from the entries, so
	// they stay off the answer's path.
	JournalEvery time.Duration
	// Done hears the outcome of each commit, once the marks have moved.
	Done func(error)
}

// Writer stores one ATM's state. All that is added between two commits shares the second.
type Writer struct {
	config Config

	// The marks.
	stored map[int]bank.Cursor // by origin
	told   uint64              // the last ticket
	lease  bank.Stamp

	records   Records
	tickets   uint64          // given out
	next      store.Batch     // what the next commit stores, whatever else it does
	settled   []store.Settled // the postings that the journal lacks
	journalAt time.Duration   // when they are due

	took    time.Duration // by the last commits, at worst
	usual   time.Duration // and on average
	failure error         // of the last commit
	retryAt time.Duration
}

// NewWriter returns a writer that goes on from a stored state. [Writer.Keep] must follow.
func NewWriter(c Config, state *store.State) *Writer {
	w := &Writer{config: c, stored: map[int]bank.Cursor{}, lease: state.Lease}
	for origin, extent := range state.Streams {
		w.stored[origin] = extent.Stored
	}
	return w
}

// Keep has records stored with each commit.
func (w *Writer) Keep(records Records) { w.records = records }

// AddEntry adds the next unsettled entry of an origin to the next commit.
func (w *Writer) AddEntry(e bank.Entry) { w.next.Held = append(w.next.Held, e) }

// AddEnd has the next commit drop a retired origin's entries past a number.
func (w *Writer) AddEnd(origin int, entries uint64) {
	past := func(e bank.Entry) bool { return e.ID.Origin == origin && e.Seq > entries }
	w.next.Told = slices.DeleteFunc(w.next.Told, func(t store.Told) bool {
		isItsAdvice := func(e bank.Entry) bool { return past(e) && e.ID.Stamp == t.Advice }
		return t.Origin == origin && slices.ContainsFunc(w.next.Held, isItsAdvice)
	})
	w.next.Held = slices.DeleteFunc(w.next.Held, past)
	if w.next.Ends == nil {
		w.next.Ends = map[int]uint64{}
	}
	w.next.Ends[origin] = entries
}

// AddTold adds a provisional answer to the next commit. It is stored once [Writer.StoredTicket] reaches the ticket.
func (w *Writer) AddTold(t store.Told) (ticket uint64) {
	w.next.Told = append(w.next.Told, t)
	return w.RequirePostings()
}

// RequirePostings has the next commit store all that the book has settled, since a provisional answer
// rests on it. That is done once [Writer.StoredTicket] reaches the ticket.
func (w *Writer) RequirePostings() (ticket uint64) {
	w.tickets++
	return w.tickets
}

// PostingsAreStored reports whether all that the book has settled is on disk. What it has only learnt always is.
func (w *Writer) PostingsAreStored() bool { return len(w.settled) == 0 }

// Expect makes room for so many more postings.
func (w *Writer) Expect(postings int) { w.settled = slices.Grow(w.settled, postings) }

// AddSettled adds the journal's next posting, which is stored in its own time.
func (w *Writer) AddSettled(s store.Settled) {
	w.settled = append(w.settled, s)
	if s.Kind == bank.Open {
		w.journalAt = 0 // its holder must be able to sign in after a restart, even when cut off
	}
}

// Stored returns the last entry of an origin that is on disk.
func (w *Writer) Stored(origin int) bank.Cursor { return w.stored[origin] }

// Origins returns, in order, those for which there is a mark.
func (w *Writer) Origins() []int { return slices.Sorted(maps.Keys(w.stored)) }

// StoredTicket returns the ticket of the last provisional answer that is on disk.
func (w *Writer) StoredTicket() uint64 { return w.told }

// Failure returns the error of the last commit. The batch is tried again until it is stored.
func (w *Writer) Failure() error { return w.failure }

// Room returns how many more postings should be made before some are stored.
func (w *Writer) Room() int { return maxUnstored - len(w.settled) }

// Urgent reports whether anything but postings waits for a commit.
func (w *Writer) Urgent() bool {
	return len(w.next.Held)+len(w.next.Told)+len(w.next.Ends) > 0 || w.records.HasRecords()
}

// Usual returns how long a commit has lately taken.
func (w *Writer) Usual() time.Duration { return w.usual }

// CommitIfNeeded stores what has been added and a lease that covers a stamp, and reports whether all that is on
// disk. Postings that are due share the commit, unless they are so many that they would hold it up.
func (w *Writer) CommitIfNeeded(stamp bank.Stamp) bool {
	if !w.Urgent() && stamp <= w.lease && w.failure == nil {
		return true
	}
	return w.Commit(w.journalIsDue() && len(w.settled) < Chunk) == nil
}

func (w *Writer) journalIsDue() bool {
	return len(w.settled) >= Chunk || len(w.settled) > 0 && w.config.Time.Elapsed() >= w.journalAt
}

// Due reports whether there is cause for a commit with the journal.
func (w *Writer) Due() bool { return w.journalIsDue() || w.tickets > w.told || w.nextLease() != 0 }

// Idle returns how long it is until a commit is due. It leaves out the lease, since
// statuses come more often than one ends.
func (w *Writer) Idle() time.Duration {
	switch now := w.config.Time.Elapsed(); {
	case w.failure != nil:
		return max(w.retryAt-now, 0)
	case len(w.settled) >= Chunk:
		return 0
	case len(w.settled) > 0:
		return max(w.journalAt-now, 0)
	}
	return never
}

// Commit stores what has been added and, if withJournal, the next chunk of postings. With a provisional
// answer it stores all that the book holds.
func (w *Writer) Commit(withJournal bool) error {
	now := w.config.Time.Elapsed()
	if w.failure != nil && now < w.retryAt {
		return w.failure
	}
	withJournal = withJournal || w.tickets > w.told
	b, err := w.batch(withJournal)
	if err == nil {
		err = w.config.Disk.Commit(b)
	}
	w.noteOutcome(err, now)
	if err == nil && len(b.Settled) > 0 {
		w.postponeJournal(now)
	}
	if err == nil {
		w.moveMarks(&b)
	}
	w.config.Done(err)
	return err
}

// postponeJournal keeps to one commit of postings in each period, on average.
func (w *Writer) postponeJournal(now time.Duration) {
	period := w.config.JournalEvery
	w.journalAt = min(max(w.journalAt, now-(journalBurst-1)*period), now) + period
}

func (w *Writer) batch(withJournal bool) (b store.Batch, err error) {
	b = w.next
	b.Lease = w.nextLease()
	switch {
	case !withJournal:
	case len(w.settled) > maxUnstored && w.tickets == w.told:
		b.Settled = w.settled[:Chunk]
	default:
		b.Settled, b.Frontier = w.settled, w.config.Book.Frontier()
	}
	if w.records.HasRecords() {
		b.Records, err = w.records.Records()
	}
	return b, err
}

func (w *Writer) noteOutcome(err error, began time.Duration) {
	w.took = min(w.config.Time.Elapsed()-began, 2*w.took+quickCommit) // one slow commit is no slow disk
	w.usual += (w.took - w.usual) / 4
	switch {
	case err != nil && w.failure == nil:
		w.config.Log.Error("the disk is failing; new requests are refused until it works", "error", err)
	case err == nil && w.failure != nil:
		w.config.Log.Info("the disk works again")
	}
	w.failure, w.retryAt = err, began+retryEvery
}

func (w *Writer) moveMarks(b *store.Batch) {
	for i := range b.Held {
		w.mark(&b.Held[i])
	}
	w.told, w.lease = w.tickets, max(w.lease, b.Lease)
	for origin, end := range b.Ends {
		w.stored[origin] = bank.Cursor{Seq: min(end, w.stored[origin].Seq), Stamp: w.stored[origin].Stamp}
	}
	if b.Records != nil {
		w.records.Saved()
	}
	if n := len(b.Settled); n > 0 {
		w.config.Book.Stored(b.Settled[n-1].ID)
		w.settled = dropFirst(w.settled, n)
	}
	w.next = store.Batch{Held: dropFirst(b.Held, len(b.Held)), Told: dropFirst(b.Told, len(b.Told))}
}

func (w *Writer) mark(e *bank.Entry) {
	if e.Seq > w.stored[e.ID.Origin].Seq {
		w.stored[e.ID.Origin] = bank.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
	}
}

// dropFirst reuses a slice that it empties, unless a long catch-up has made it large.
func dropFirst[T any](s []T, n int) []T {
	switch {
	case n < len(s):
		return s[n:]
	case cap(s) > 2*maxUnstored:
		return nil
	}
	clear(s)
	return s[:0]
}
