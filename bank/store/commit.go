package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// The accounts are stored after this many postings, or once this many have changed. The first bounds
// what a restart replays, and the second what one commit has to write.
const (
	checkpointPostings = 16384
	checkpointAccounts = 4096
)

// Commit stores a batch, all or nothing, and returns once it is on the disk. After an error the batch
// may or may not be stored; commit it again, alone or at the head of a longer one.
func (s *Store) Commit(b Batch) error {
	return s.explain(s.commit(func(w *writer) error { return w.write(&b) }))
}

func (s *Store) commit(change func(*writer) error) error {
	s.committing.Lock()
	defer s.committing.Unlock()
	if err := s.recall(); err != nil {
		return err
	}
	w := &writer{tip: s.tip, db: s.db, before: s.tip.head, runs: map[int]*outcomeRun{}, buffers: &s.buffers}
	s.tip = nil // until the commit has succeeded
	if err := change(w); err != nil {
		return err
	}
	w.finish()
	if err := s.db.Commit(); err != nil {
		return err
	}
	s.tip = w.tip
	s.publish()
	if s.guard == nil {
		return nil
	}
	return s.guard.write(s.tip.head.tally)
}

// writer makes one commit's changes.
type writer struct {
	*tip
	db      *kv.DB
	before  head
	touched []int               // origins whose extents have changed
	runs    map[int]*outcomeRun // by origin
	keyPage keyPage
	*buffers
}

// buffers save each commit some allocation.
type buffers struct{ key, entry, value []byte }

// draft reads the tables with this commit's changes so far. It is slow.
func (w *writer) draft() view { return view{View: w.db.Draft()} }

func (w *writer) write(b *Batch) error {
	if len(b.Settings) > 0 {
		w.db.Put(settingsTable.key(), b.Settings)
	}
	for name, value := range b.Records {
		w.db.Put(recordTable.named(name), value)
	}
	w.head.lease, w.head.rebuilt = max(w.head.lease, b.Lease), w.head.rebuilt || b.Rebuilt
	w.head.forgot = w.head.forgot && !b.NewOrigin
	w.ledger.Advance(b.Frontier)
	return inTurn(
		func() error { return w.writeJournal(b.Settled) },
		func() error { return forEach(b.Held, w.writeHeld) },
		func() error { return w.writeTold(b.Told) },
		func() error { return w.writeEnds(b.Ends) },
	)
}

func forEach[T any](list []T, do func(*T) error) error {
	for i := range list {
		if err := do(&list[i]); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) extentOf(origin int) Extent {
	if x := w.extents[origin]; x != nil {
		return *x
	}
	return Extent{}
}

// touch returns an origin's extent, to be changed.
func (w *writer) touch(origin int) *Extent {
	if w.extents[origin] == nil {
		w.extents[origin] = new(Extent)
	}
	if !slices.Contains(w.touched, origin) {
		w.touched = append(w.touched, origin)
	}
	return w.extents[origin]
}

// keyOf returns an entry's key, which is good until the next call.
func (w *writer) keyOf(e *bank.Entry) key {
	w.key = append(key(w.key[:0]), byte(entryTable)).id(e.ID)
	return w.key
}

// encode leaves an unsettled entry's line in w.value.
func (w *writer) encode(e *bank.Entry) (err error) {
	w.entry, err = e.AppendBinary(w.entry[:0])
	w.value = pack.AppendBytes(w.value[:0], w.entry)
	return err
}

func follows(e *bank.Entry, c bank.Cursor) error {
	if e.Seq != c.Seq+1 || e.ID.Stamp <= c.Stamp {
		return fmt.Errorf("%w: entry %v, number %d, does not follow number %d, stamped %d", ErrGap, e.ID, e.Seq, c.Seq, c.Stamp)
	}
	return nil
}

// extend moves the end of a stream on to its next entry.
func (w *writer) extend(e *bank.Entry) {
	x := w.touch(e.ID.Origin)
	x.Stored, x.Digest = bank.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}, x.Digest.WithEntry(e)
	if e.LocalKey {
		w.indexKey(e)
	}
	if e.Seq%milestoneEvery == 0 {
		w.db.Put(milestoneTable.of(e.ID.Origin).large(e.Seq), appendVarints(slices.Clone(x.Digest[:]), e.ID.Stamp))
	}
}

func (w *writer) writeHeld(e *bank.Entry) error {
	stored := w.extentOf(e.ID.Origin).Stored
	if e.Seq <= stored.Seq {
		return nil
	}
	if err := follows(e, stored); err != nil {
		return err
	}
	if err := w.encode(e); err != nil {
		return err
	}
	w.extend(e)
	w.db.Put(w.keyOf(e), w.value)
	return nil
}

// writeTold keeps the first answer to each entry, which is why it goes backwards.
func (w *writer) writeTold(answers []Told) error {
	for _, t := range slices.Backward(answers) {
		k := toldTable.at(bank.ID{Stamp: t.Stamp, Origin: t.Origin})
		if stored, err := w.db.View().Get(k); err != nil {
			return err
		} else if len(stored) == 0 {
			w.db.Put(k, t.appendTo(w.value[:0]))
		}
	}
	return nil
}

func (w *writer) writeJournal(settled []Settled) error {
	for chunk := range slices.Chunk(settled, sectionPostings) {
		start, last := w.ledger.Position(), bank.ID{}
		section := append(make([]byte, 0, 32+8*len(chunk)), start.Digest[:]...)
		for i := range chunk {
			if p := &chunk[i]; p.Seq > w.extentOf(p.ID.Origin).Settled.Seq {
				if err := w.writePosting(p); err != nil {
					return err
				}
				section, last = appendPointer(section, last, p.ID), p.ID
			}
		}
		if end := w.ledger.Position().Entries; end > start.Entries {
			w.db.Put(journalTable.key().large(end), section)
		}
	}
	for _, run := range w.runs {
		w.endRun(run)
	}
	return nil
}

func (w *writer) writePosting(p *Settled) error {
	x, k := w.extentOf(p.ID.Origin), w.keyOf(&p.Entry)
	if err := follows(&p.Entry, x.Settled); err != nil {
		return err
	}
	if last := w.ledger.Position().Tag; p.Tag != (bank.Tag{}) && p.Tag.Compare(last) <= 0 {
		return fmt.Errorf("%w: posting %v is tagged %v, and the journal has reached %v", ErrGap, p.ID, p.Tag, last)
	}
	if err := w.encode(&p.Entry); err != nil {
		return err
	}
	if p.Seq > x.Stored.Seq {
		w.extend(&p.Entry)
	} else if stored, err := w.db.View().Get(k); err != nil {
		return err
	} else if !bytes.Equal(stored, w.value) {
		return fmt.Errorf("%w: posting %v is not the entry that is stored as number %d", ErrGap, p.ID, p.Seq)
	}
	w.touch(p.ID.Origin).Settled = bank.Cursor{Seq: p.Seq, Stamp: p.ID.Stamp}
	if p.HasAccountKey() {
		w.indexKey(&p.Entry)
	}
	l := line{Settled: *p}
	l.previous, l.payeePrevious = w.post(&p.Posting)
	l.Tag = w.ledger.Position().Tag
	if p.Seq <= x.Stored.Seq {
		w.addOutcome(&l)
		return nil
	}
	w.value = l.appendOutcome(w.value)
	w.db.Put(k, w.value)
	return nil
}

func (w *writer) writeEnds(ends map[int]uint64) error {
	for origin, end := range ends {
		switch x := w.extentOf(origin); {
		case end < x.Settled.Seq:
			return fmt.Errorf("%w: origin %d cannot end at entry %d, since %d are settled", ErrGap, origin, end, x.Settled.Seq)
		case end < x.Stored.Seq:
			if err := w.truncate(origin, end); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *writer) truncate(origin int, end uint64) error {
	v, x := w.draft(), w.touch(origin)
	last, digest, err := v.streamAt(origin, end)
	if err != nil {
		return err
	}
	answers, err := v.answersAfter(origin, last, x.Stored.Seq)
	if err != nil {
		return err
	}
	for _, t := range answers {
		w.db.Put(toldTable.at(bank.ID{Stamp: t.Stamp, Origin: origin}), nil)
	}
	err = v.eachEntry(origin, end, x.Stored.Seq, func(e *bank.Entry) {
		w.db.Put(entryTable.at(e.ID), nil)
		if e.Seq%milestoneEvery == 0 {
			w.db.Put(milestoneTable.of(origin).large(e.Seq), nil)
		}
	})
	x.Stored, x.Digest = last, digest
	return err
}

// finish stores what the changes have done to the tip.
func (w *writer) finish() {
	w.endKeyPage()
	for _, origin := range w.touched {
		if x := w.extents[origin]; x.Stored.Seq > 0 {
			w.db.Put(extentTable.of(origin), x.appendTo(w.value[:0]))
		} else {
			w.db.Put(extentTable.of(origin), nil)
			delete(w.extents, origin)
		}
	}
	at := w.ledger.Position()
	if at.Entries-w.checkpointed >= checkpointPostings || len(w.changed) >= checkpointAccounts {
		w.writeCheckpoint(at)
	}
	w.head.frontier, w.head.postings = at.Frontier, at.Entries
	if w.head == w.before && !w.db.Changed() {
		return
	}
	for w.head.database == 0 {
		w.head.database = rand.Uint64()
	}
	w.head.commits++
	w.db.Put(headTable.key(), w.head.appendTo(w.value[:0]))
}

func (w *writer) writeCheckpoint(at bank.Position) {
	for id := range w.changed {
		account, _ := w.ledger.Account(id)
		w.db.Put(accountTable.named(string(id)), appendAccount(w.value[:0], account, w.newest[id]))
	}
	clear(w.changed)
	w.checkpointed = at.Entries
	w.db.Put(checkpointTable.key(), appendPosition(w.value[:0], at))
}
