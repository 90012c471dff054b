package atm

import (
	"cmp"
	"encoding/json"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/bank/store"
)

// digester is a disk that keeps running hashes. On any other, ATMs compare only counts and stamps.
type digester interface {
	StreamDigest(origin int, seq uint64) (bank.Digest, bool, error)
	JournalDigest(entries uint64) (bank.Digest, bool, error)
}

// folder is an ATM's books, as a [history.Folder].
type folder struct {
	*parts
	id string // of the history, once it is known
}

func (f *folder) Standing() history.Standing {
	book, fetcher := f.replica.book, f.rebuilder.Fetcher
	if f.id == "" && book.Totals().Entries > 0 {
		f.id, _ = f.JournalDigest(1) // it is read again next time, and damage fails the next commit
	}
	proven := f.program != nil && !f.writer.Rebuilding() && f.replica.through >= f.program.started
	blank := f.writer.Rebuilding() && f.member.Epoch().Number == 0 && book.Totals().Entries == 0 && book.Unsettled() == 0 && (fetcher == nil || fetcher.Last() == 0)
	return history.Standing{
		ID: cmp.Or(f.id, f.recovery.ID), Recovery: f.recovery, Blank: blank, Restored: f.writer.Rebuilding(), Proven: proven, Frontier: book.Frontier(),
	}
}

func (f *folder) Inherit(r history.Recovery) error {
	record, err := json.Marshal(r)
	if err == nil {
		err = f.disk.Commit(store.Batch{Records: map[string][]byte{recoveryRecord: record}})
	}
	if err == nil {
		f.recovery = r
	}
	return err
}

func (f *folder) Stamped() uint64 { return f.writer.Stored(f.teller.origin).Seq }

func (f *folder) Journal() history.Position {
	at := f.replica.book.Position()
	return history.Position{Count: at.Entries, Digest: at.Digest.String()}
}

func (f *folder) Streams() (history.Streams, error) {
	s := history.Streams{Ends: map[int]history.Position{}, Complete: f.writer.Frontier()}
	if f.member.Begun() {
		s.Complete = 0
	}
	for _, origin := range f.writer.Origins() {
		end := f.writer.Stored(origin)
		digest, err := f.StreamDigest(origin, end.Seq)
		if err != nil {
			return s, err
		}
		s.Ends[origin] = history.Position{Count: end.Seq, Digest: digest, Stamp: end.Stamp}
	}
	return s, nil
}

func (f *folder) JournalDigest(count uint64) (string, error) {
	if disk, can := f.disk.(digester); can && count > 0 {
		return digestText(disk.JournalDigest(count))
	}
	return "", nil
}

func (f *folder) StreamDigest(origin int, count uint64) (string, error) {
	if disk, can := f.disk.(digester); can && count > 0 {
		return digestText(disk.StreamDigest(origin, count))
	}
	return "", nil
}

func digestText(d bank.Digest, found bool, err error) (string, error) {
	if !found || err != nil {
		return "", err
	}
	return d.String(), nil
}

func (f *folder) StampAfter(origin int, at history.Position) (bank.Stamp, error) {
	entries, err := f.streams().Stream(origin, store.Cursor{Seq: at.Count, Stamp: at.Stamp}, 1)
	if len(entries) == 0 {
		return at.Stamp, err // the next entry here is no later than the peer's last
	}
	return entries[0].ID.Stamp, nil
}
