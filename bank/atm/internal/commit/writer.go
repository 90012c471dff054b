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
	UnsettledFrom(origin int, afterSeq uint64, limit int) []bank.Entry
	Learnt(origin int) bank.Cursor
	Settled(origin int) bank.Cursor
	Stored(through bank.ID)
}

// Records is state that must be stored no later than the entries which are added beside it.
type Records interface {
	// Records returns what has changed, or nil. Saved says that it is stored.
	Records() map[string][]byte
	Saved()
}

// Config is what a writer works with.
type Config struct {
	Self int // the ATM's origin
	Disk Disk
	Book Book
	Log  *slog.Logger
	Time reactors.TimeSource
	// Now reads the clock that stamps. Unlike Time's, it never steps back.
	Now func() bank.Stamp
	// JournalEvery is how often postings are stored. They can be had again from their origins, so
	// they stay off the answer's path.
	JournalEvery time.Duration
	// Done hears the outcome of each commit, once the marks have moved.
	Done func(error)
}

// Writer stores one ATM's state. All that is added between two commits shares the second.
type Writer struct {
	config Config

	// The marks.
	stored     map[int]store.Cursor // by origin
	told       uint64               // the last ticket
	lease      bank.Stamp
	frontier   bank.Stamp
	rebuilding bool

	origins   []int                // those whose entries the book may learn without their being added
	added     map[int]store.Cursor // by origin: the last entry in next
	records   Records
	tickets   uint64          // given out
	next      store.Batch     // what the next commit stores, whatever else it does
	settled   []store.Settled // the postings that the journal lacks
	journalAt time.Duration   // when they are due
	caughtUp  bool

	took    time.Duration // by the last commits
	failure error         // of the last commit
	retryAt time.Duration
}

// NewWriter returns a writer that goes on from a stored state.
func NewWriter(c Config, state *store.State) *Writer {
	w := &Writer{
		config: c, stored: map[int]store.Cursor{}, added: map[int]store.Cursor{},
		lease: state.Lease, frontier: c.Book.Frontier(), rebuilding: state.Rebuild,
	}
	for origin, cursor := range state.Cursors {
		w.stored[origin] = cursor
	}
	for origin, extent := range state.Streams {
		w.stored[origin] = store.Cursor(extent.Stored)
	}
	return w
}

// SetOrigins says whose entries the book may learn by itself. They are stored with the journal.
func (w *Writer) SetOrigins(origins []int) { w.origins = origins }

// Keep has records stored with each commit. With catchingUp the folder counts as new until [Writer.EndRebuild].
func (w *Writer) Keep(records Records, catchingUp bool) {
	w.records, w.rebuilding = records, w.rebuilding || catchingUp
}

// AddEntry adds the next unsettled entry of an origin to the next commit. The keys of an own one are kept.
func (w *Writer) AddEntry(e bank.Entry, own bool) {
	if w.added[e.ID.Origin] = (store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}); own {
		w.next.Own = append(w.next.Own, e)
	} else {
		w.next.Held = append(w.next.Held, e)
	}
}

// Added returns the last entry of an origin that is on disk or in the next commit.
func (w *Writer) Added(origin int) store.Cursor {
	if added := w.added[origin]; added.Seq > w.stored[origin].Seq {
		return added
	}
	return w.stored[origin]
}

// AddLearnt adds all the peers' entries that the book has and the disk lacks, so that more can follow them.
func (w *Writer) AddLearnt() {
	for i := range w.settled {
		if e := w.settled[i].Entry; e.Seq > w.Added(e.ID.Origin).Seq {
			w.AddEntry(e, false)
		}
	}
	for _, e := range w.appendLearnt(nil) {
		w.AddEntry(e, false)
	}
}

// AddEnd has the next commit drop a retired origin's entries past a number.
func (w *Writer) AddEnd(origin int, entries uint64) {
	past := func(e bank.Entry) bool { return e.ID.Origin == origin && e.Seq > entries }
	w.next.Told = slices.DeleteFunc(w.next.Told, func(t store.Told) bool {
		return t.Origin == origin && slices.ContainsFunc(w.next.Own, func(e bank.Entry) bool { return past(e) && e.ID.Stamp == t.Advice })
	})
	w.next.Own, w.next.Held = slices.DeleteFunc(w.next.Own, past), slices.DeleteFunc(w.next.Held, past)
	if w.next.Ends == nil {
		w.next.Ends = map[int]uint64{}
	}
	w.next.Ends[origin] = entries
	delete(w.added, origin)
}

// AddTold adds a provisional answer to the next commit. It is stored once [Writer.Told] reaches the ticket.
func (w *Writer) AddTold(t store.Told) (ticket uint64) {
	w.next.Told = append(w.next.Told, t)
	return w.AddBasis()
}

// AddBasis has the next commit store all that the book has learnt or settled, since a provisional
// answer rests on it. That is done once [Writer.Told] reaches the ticket.
func (w *Writer) AddBasis() (ticket uint64) {
	w.tickets++
	return w.tickets
}

// HasBasis reports whether all that the book has learnt or settled is on disk.
func (w *Writer) HasBasis() bool {
	for _, origin := range w.origins {
		if w.config.Book.Learnt(origin).Seq > w.stored[origin].Seq {
			return false
		}
	}
	return len(w.settled) == 0
}

// Expect makes room for so many more postings.
func (w *Writer) Expect(postings int) { w.settled = slices.Grow(w.settled, postings) }

// AddSettled adds the journal's next posting, which is stored in its own time.
func (w *Writer) AddSettled(s store.Settled) {
	w.settled = append(w.settled, s)
	if s.Kind == bank.Open {
		w.journalAt = 0 // its holder must be able to sign in after a restart, even when cut off
	}
}

// EndRebuild has it stored, with the journal as it stands, that the folder is no longer new or restored.
func (w *Writer) EndRebuild() { w.caughtUp = w.rebuilding }

// Stored returns the last entry of an origin that is on disk.
func (w *Writer) Stored(origin int) store.Cursor { return w.stored[origin] }

// Origins returns, in order, those for which there is a mark.
func (w *Writer) Origins() []int { return slices.Sorted(maps.Keys(w.stored)) }

// Frontier returns the stamp through which the journal is on disk.
func (w *Writer) Frontier() bank.Stamp { return w.frontier }

// Told returns the ticket of the last provisional answer that is on disk.
func (w *Writer) Told() uint64 { return w.told }

// Rebuilding reports whether the disk says that the folder is new or restored.
func (w *Writer) Rebuilding() bool { return w.rebuilding }

// Failure returns the error of the last commit. The batch is tried again until it is stored.
func (w *Writer) Failure() error { return w.failure }

// UnstoredOwn counts this ATM's entries that wait for a commit.
func (w *Writer) UnstoredOwn() int {
	return int(w.Added(w.config.Self).Seq - w.stored[w.config.Self].Seq)
}

// Room returns how many more postings should be made before some are stored.
func (w *Writer) Room() int { return maxUnstored - len(w.settled) }

func (w *Writer) urgent() bool {
	return len(w.next.Own)+len(w.next.Held)+len(w.next.Told)+len(w.next.Ends) > 0 || w.records.Records() != nil
}

// Secure stores what has been added, but for postings, and a lease that covers a stamp. It reports
// whether all that is on disk.
func (w *Writer) Secure(stamp bank.Stamp) bool {
	if !w.urgent() && stamp <= w.lease {
		return true
	}
	return w.Commit(false) == nil
}

// Due reports whether there is cause for a commit with the journal.
func (w *Writer) Due() bool {
	behind := len(w.settled) >= Chunk || len(w.settled) > 0 && w.config.Time.Elapsed() >= w.journalAt
	return behind || w.tickets > w.told || w.failure != nil || w.caughtUp || w.nextLease() != 0
}

// Idle returns how long it is until a commit is due. It leaves out the lease, since the teller's
// promises come more often than one ends.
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
	b := w.next
	withJournal = withJournal || w.tickets > w.told
	if b.Lease = w.nextLease(); withJournal {
		w.addJournal(&b)
	}
	// A folder that has a part in a quorum is no longer a blank that could take up any origin.
	b.Records = w.records.Records()
	caughtUp := b.Rebuilt
	b.Rebuilt = caughtUp || b.Records != nil
	err := w.config.Disk.Commit(b)
	w.took = min(w.config.Time.Elapsed()-now, 2*w.took+quickCommit) // one slow commit is no slow disk
	switch {
	case err != nil && w.failure == nil:
		w.config.Log.Error("the disk is failing; new requests are refused until it works", "error", err)
	case err == nil && w.failure != nil:
		w.config.Log.Info("the disk works again")
	}
	if w.failure, w.retryAt = err, now+retryEvery; err == nil {
		w.rebuilding, w.caughtUp = w.rebuilding && !caughtUp, w.caughtUp && !caughtUp
		if w.moveMarks(&b); withJournal {
			w.journalAt = now + w.config.JournalEvery
		}
	}
	w.config.Done(err)
	return err
}

// addJournal adds the next postings to b. Once those are all in, it adds the peers' unsettled
// entries too, so that a restart in a partition keeps the provisional balances.
func (w *Writer) addJournal(b *store.Batch) {
	if b.Settled = w.settled; len(w.settled) > maxUnstored && w.tickets == w.told {
		b.Settled = w.settled[:Chunk]
		return
	}
	b.Frontier, b.Rebuilt = w.config.Book.Frontier(), w.caughtUp
	b.Held = w.appendLearnt(slices.Clip(b.Held))
}

func (w *Writer) appendLearnt(entries []bank.Entry) []bank.Entry {
	for _, origin := range w.origins {
		if origin != w.config.Self {
			entries = append(entries, w.config.Book.UnsettledFrom(origin, w.Added(origin).Seq, math.MaxInt)...)
		}
	}
	return entries
}

func (w *Writer) moveMarks(b *store.Batch) {
	for i := range b.Own {
		w.mark(&b.Own[i])
	}
	for i := range b.Settled {
		w.mark(&b.Settled[i].Entry)
	}
	for i := range b.Held {
		w.mark(&b.Held[i])
	}
	w.told, w.lease, w.frontier = w.tickets, max(w.lease, b.Lease), max(w.frontier, b.Frontier)
	for origin, end := range b.Ends {
		w.stored[origin] = store.Cursor{Seq: min(end, w.stored[origin].Seq), Stamp: w.stored[origin].Stamp}
	}
	if clear(w.added); b.Records != nil {
		w.records.Saved()
	}
	if n := len(b.Settled); n > 0 {
		w.config.Book.Stored(b.Settled[n-1].ID)
		w.settled = dropFirst(w.settled, n)
	}
	w.next = store.Batch{Own: dropFirst(w.next.Own, len(b.Own)), Held: dropFirst(w.next.Held, len(w.next.Held)), Told: dropFirst(w.next.Told, len(b.Told))}
}

func (w *Writer) mark(e *bank.Entry) {
	if e.Seq > w.stored[e.ID.Origin].Seq {
		w.stored[e.ID.Origin] = store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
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
