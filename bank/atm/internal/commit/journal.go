package commit

import (
	"slices"

	"calbank/bank"
	"calbank/bank/store"
)

// Unstored returns the postings that the disk's journal lacks, in order. They are the writer's own.
func (w *Writer) Unstored() []store.Settled { return w.settled }

// StoreJournal stores every posting, for those who read the journal from the disk.
func (w *Writer) StoreJournal() error {
	for len(w.settled) > 0 {
		if err := w.Commit(true); err != nil {
			return err
		}
	}
	return nil
}

// Close stores what the peers' entries have added since the last commit. It leaves out the rest of
// a long backlog, which can be had again, so that a stop is quick.
func (w *Writer) Close() error {
	for range 2 * maxUnstored / Chunk {
		if err := w.Commit(true); err != nil || len(w.settled) == 0 {
			return err
		}
	}
	return nil
}

// ByKey is [store.Store.ByKey].
func (w *Writer) ByKey(account bank.AccountID, key bank.Key) (bank.Stamp, bool, error) {
	return w.config.Disk.ByKey(account, key)
}

// Operation is [store.Store.Operation], as it will be once the postings are stored.
func (w *Writer) Operation(stamp bank.Stamp) (store.Operation, bool, error) {
	op, found, err := w.config.Disk.Operation(stamp)
	if !found || err != nil {
		return op, false, err
	}
	if s := w.ownPosting(stamp); s != nil {
		op.Posting, op.Waited = &s.Posting, s.Waited
	}
	if op.Told != nil {
		if s := w.ownPosting(op.Told.Advice); s != nil {
			op.Advice = &s.Posting
		}
	}
	return op, true, nil
}

func (w *Writer) ownPosting(stamp bank.Stamp) *store.Settled {
	id := bank.ID{Stamp: stamp, Origin: w.config.Self}
	if i, found := slices.BinarySearchFunc(w.settled, id, func(s store.Settled, id bank.ID) int { return s.ID.Compare(id) }); found {
		return &w.settled[i]
	}
	return nil
}
