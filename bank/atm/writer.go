package atm

import (
	"errors"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/fed"
	"calbank/reactors"
)

const (
	// A lease is a stored bound on the teller's promises, so that it need not store each one. After a
	// restart the clock is held at the lease, so a longer one would cost a longer first wait.
	leaseLength = bank.Stamp(300 * time.Millisecond)
	leaseMargin = bank.Stamp(100 * time.Millisecond)
	// leaseCreep is the lease of a clock that is being held, and so gains a nanosecond a reading. A whole
	// lease would put it further ahead with each quick restart.
	leaseCreep = bank.Stamp(time.Millisecond)

	// Settled entries can be had again from their origins, so they are stored off the answer's path:
	// this often, or sooner when there are this many, which also bounds one commit's pause.
	journalEvery = 50 * time.Millisecond
	journalChunk = 2048
	// maxUnstored is how many settled entries may wait for that before availability-first settles no more.
	maxUnstored = 4 * journalChunk

	retryEvery = 200 * time.Millisecond
)

// writer gathers what has to be stored. All that arrives during one commit shares the next.
type writer struct {
	self    int
	cursors []store.Cursor // by origin: the last entry stored, or for this ATM the last numbered

	// These must be stored before anything more is published or answered.
	own      []bank.Entry
	told     []store.Told
	requests []*operation // behind own
	answers  []*operation // behind told

	settled   []store.Settled
	journalAt time.Duration // when they are due
	lease     bank.Stamp

	failure error // of the last commit
	retryAt time.Duration
}

// addOwn gives an entry its number in this ATM's stream.
func (w *writer) addOwn(e bank.Entry) bank.Entry {
	e.Seq = w.cursors[w.self].Seq + 1
	w.cursors[w.self] = store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
	w.own = append(w.own, e)
	return e
}

func (w *writer) addSettled(s store.Settled) {
	w.settled = append(w.settled, s)
	if s.Kind == bank.Open {
		w.journalAt = 0 // its holder must be able to sign in after a restart, even when cut off
	}
}

// unstored returns a posting that is not yet on disk, or nil.
func (w *writer) unstored(id bank.ID) *store.Settled {
	if i, found := slices.BinarySearchFunc(w.settled, id, func(s store.Settled, id bank.ID) int { return s.ID.Compare(id) }); found {
		return &w.settled[i]
	}
	return nil
}

// inDoubt reports whether a failed commit has left it open if an own entry is stored.
func (w *writer) inDoubt(stamp bank.Stamp) bool {
	untaken := stamp > w.cursors[w.self].Stamp
	return w.failure != nil && (untaken || len(w.requests) > 0 && stamp >= w.requests[0].ID.Stamp)
}

// beforePublishing makes the teller's entries and its promise durable, and reports whether they are.
func (c *Core) beforePublishing(promise reactors.Time) bool {
	w := &c.writer
	if len(w.own) == 0 && len(w.told) == 0 && bank.Stamp(promise) <= w.lease {
		return true
	}
	// A provisional answer is stored with all that it was based on.
	return c.commit(len(w.told) > 0) == nil
}

// storeWhatIsDue does the storing that holds up no entry, and returns when to do so again.
func (c *Core) storeWhatIsDue() time.Duration {
	w, now := &c.writer, c.config.Time.Elapsed()
	behind := len(w.settled) >= journalChunk || len(w.settled) > 0 && now >= w.journalAt
	if behind || len(w.told) > 0 || w.failure != nil || c.recovery.caughtUp || c.nextLease() != 0 {
		c.config.Flush()
		failed := w.failure != nil
		if c.commit(true) != nil {
			return c.untilRetry()
		}
		if failed {
			return 0 // the teller has something to publish
		}
	}
	switch {
	case len(w.settled) >= journalChunk:
		return 0
	case len(w.settled) > 0:
		return max(w.journalAt-now, 0)
	}
	return fed.Infinite // the teller's promises come more often than a lease ends
}

func (c *Core) untilRetry() time.Duration { return max(c.writer.retryAt-c.config.Time.Elapsed(), 0) }

// nextLease returns the lease to store, or 0 while the present one has room.
func (c *Core) nextLease() bank.Stamp {
	wall, now, lease := c.wall(), c.now(), c.writer.lease
	if lease-wall >= leaseMargin && lease-now >= leaseCreep/2 {
		return 0
	}
	return max(wall+leaseLength, now+leaseCreep)
}

// Store puts all that has been settled on disk, for those who read the journal from there.
func (c *Core) Store() error {
	for len(c.writer.settled) > 0 {
		if err := c.commit(true); err != nil {
			return err
		}
	}
	return nil
}

// storeAtStop stores what the peers' entries have added since the last commit. It leaves out the
// rest of a long backlog, which can be had again, so that a stop is quick.
func (c *Core) storeAtStop() error {
	if c.node == nil {
		return nil
	}
	for range 2 * maxUnstored / journalChunk {
		if err := c.commit(true); err != nil || len(c.writer.settled) == 0 {
			return err
		}
	}
	return nil
}

func (c *Core) commit(withLedger bool) error {
	w, now := &c.writer, c.config.Time.Elapsed()
	if w.failure != nil && now < w.retryAt {
		return w.failure
	}
	b := store.Batch{Own: w.own, Told: w.told, Lease: c.nextLease()}
	if withLedger {
		c.addLedger(&b)
	}
	if err := c.config.Disk.Commit(b); err != nil {
		c.commitFailed(err, now)
		return err
	}
	if w.failure != nil {
		c.config.Log.Info("the disk works again")
	}
	w.failure, w.lease = nil, max(w.lease, b.Lease)
	if withLedger {
		w.journalAt = now + c.scaled(journalEvery)
		c.ledgerStored(&b)
	}
	for _, op := range w.requests {
		delete(c.desk.keys, scopedKey{op.Account, op.Key})
	}
	for _, op := range w.answers {
		c.answer(op, op.told, false, 0)
	}
	w.own, w.told, w.requests, w.answers = emptied(w.own), emptied(w.told), emptied(w.requests), emptied(w.answers)
	return nil
}

func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

// addLedger adds the next postings to b. Once those are all in, it adds the peers' unsettled
// entries too, so that a restart in a partition keeps the provisional balances.
func (c *Core) addLedger(b *store.Batch) {
	w := &c.writer
	if b.Settled = w.settled[:min(len(w.settled), journalChunk)]; len(b.Settled) < len(w.settled) {
		return
	}
	b.Frontier, b.Rebuilt = c.book.Frontier(), c.recovery.caughtUp
	for origin, cursor := range w.cursors {
		if origin != w.self {
			b.Held = append(b.Held, c.book.UnsettledFrom(origin, cursor.Seq, journalChunk)...)
		}
	}
}

func (c *Core) ledgerStored(b *store.Batch) {
	w := &c.writer
	stored := func(e *bank.Entry) {
		if cursor := &w.cursors[e.ID.Origin]; e.Seq > cursor.Seq {
			*cursor = store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
		}
	}
	for i := range b.Settled {
		stored(&b.Settled[i].Entry)
	}
	for i := range b.Held {
		stored(&b.Held[i])
	}
	if n := len(b.Settled); n > 0 {
		c.book.Stored(b.Settled[n-1].ID)
		if n == len(w.settled) && cap(w.settled) <= 4*journalChunk {
			w.settled = emptied(w.settled)
		} else if w.settled = w.settled[n:]; len(w.settled) == 0 {
			w.settled = nil // a long catch-up's memory is given back
		}
	}
	if b.Rebuilt {
		c.recovery.finish()
	}
}

// commitFailed leaves the batch to be tried again. Meanwhile nothing is published or promised, and
// new requests are refused.
func (c *Core) commitFailed(err error, now time.Duration) {
	w := &c.writer
	if errors.Is(err, store.ErrGap) {
		c.fail(err)
	}
	if w.failure == nil {
		c.config.Log.Error("the disk is failing; new requests are refused until it works", "error", err)
	}
	w.failure, w.retryAt = err, now+retryEvery
	for _, op := range w.requests {
		c.config.Overdue(op.ID.Stamp)
	}
}

// archive gives the teller's streams the backlog that has left memory.
func (c *Core) archive(after uint64, limit int) ([]fed.Record, error) {
	entries, err := c.config.Disk.Own(after, limit)
	if err != nil {
		return nil, err
	}
	records := make([]fed.Record, len(entries))
	for i, e := range entries {
		records[i].Tag.Time = reactors.Time(e.ID.Stamp)
		if records[i].Payload, err = e.AppendBinary(nil); err != nil {
			return nil, err
		}
	}
	return records, nil
}
