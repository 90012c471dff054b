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

const closingCommits = 16

// Close stores what has settled since the last commit. It leaves out the rest of
// a long backlog, which can be folded again, so that a stop is quick.
func (w *Writer) Close() error {
	for range closingCommits {
		if err := w.Commit(true); err != nil || len(w.settled) == 0 {
			return err
		}
	}
	return nil
}

// OperationOf is [store.Store.OperationOf], as it will be once the postings are stored.
func (w *Writer) OperationOf(id bank.ID) (store.Operation, bool, error) {
	op, found, err := w.config.Disk.OperationOf(id)
	if !found || err != nil {
		return op, false, err
	}
	if s := w.unstoredPosting(id); s != nil {
		op.Posting, op.Waited, op.Copies = &s.Posting, s.Waited, s.Copies
	}
	if op.Told != nil {
		if s := w.unstoredPosting(bank.ID{Stamp: op.Told.Advice, Origin: id.Origin}); s != nil {
			op.Advice = &s.Posting
		}
	}
	return op, true, nil
}

// unstoredPosting searches from the first posting whose tag is not before the stamp. Unless the entry
// is late, that is the one.
func (w *Writer) unstoredPosting(id bank.ID) *store.Settled {
	if id.Stamp > w.config.Book.Settled(id.Origin).Stamp || id.Stamp == 0 {
		return nil
	}
	i, _ := slices.BinarySearchFunc(w.settled, bank.Tag{Time: id.Stamp},
		func(s store.Settled, t bank.Tag) int { return s.Tag.Compare(t) })
	for ; i < len(w.settled); i++ {
		if other := w.settled[i].ID; other == id {
			return &w.settled[i]
		} else if other.Origin == id.Origin && other.Stamp > id.Stamp {
			break
		}
	}
	return nil
}
