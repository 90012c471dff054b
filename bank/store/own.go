package store

import (
	"calbank/bank"
)

// Own returns up to limit of this ATM's entries that are numbered above afterSeq, settled or not.
func (s *Store) Own(afterSeq uint64, limit int) ([]bank.Entry, error) {
	if _, stored := s.reader.cursors(s.self); afterSeq >= stored.Seq || limit <= 0 {
		return nil, nil
	}
	var entries []bank.Entry
	err := scan(s.reader.ownRows, int64(afterSeq)+1, func(r record) (bool, error) {
		e, err := r.decodeEntry()
		if e.Seq > afterSeq {
			entries = append(entries, e)
		}
		return len(entries) < limit, err
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// ByKey returns the stamp of the own entry that an account made under an idempotency key.
func (s *Store) ByKey(account bank.AccountID, key bank.Key) (bank.Stamp, bool, error) {
	var stamp int64
	ok, err := found(s.reader.key.QueryRow(string(account), key[:]).Scan(&stamp))
	return bank.Stamp(stamp), ok, err
}

// Operation returns the own entry with this stamp, and what has become of it.
func (s *Store) Operation(stamp bank.Stamp) (Operation, bool, error) {
	op, ok, err := s.ownEntry(stamp)
	if !ok {
		return Operation{}, false, err
	}
	if err := s.addTold(&op); err != nil {
		return Operation{}, false, err
	}
	return op, true, nil
}

func (s *Store) ownEntry(stamp bank.Stamp) (op Operation, ok bool, err error) {
	settled, stored := s.reader.cursors(s.self)
	if stamp > settled.Stamp {
		op.Entry, ok, err = s.searchOwn(stamp, settled.Seq+1, stored.Seq)
		return op, ok, err
	}
	l, ok, err := s.line(bank.ID{Stamp: stamp, Origin: s.self})
	return Operation{Entry: l.Entry, Posting: &l.Posting, Waited: l.Waited}, ok, err
}

// searchOwn bisects the own entries numbered from low to high. Stamps rise with the numbers, so the
// table needs no second index, which every commit would pay for.
func (s *Store) searchOwn(stamp bank.Stamp, low, high uint64) (bank.Entry, bool, error) {
	for low <= high {
		middle := low + (high-low)/2
		entries, err := s.Own(middle-1, 1)
		switch {
		case err != nil || len(entries) == 0:
			return bank.Entry{}, false, err
		case entries[0].ID.Stamp < stamp:
			low = middle + 1
		case entries[0].ID.Stamp > stamp:
			high = middle - 1
		default:
			return entries[0], true, nil
		}
	}
	return bank.Entry{}, false, nil
}

func (s *Store) addTold(op *Operation) error {
	var blob []byte
	if ok, err := found(s.reader.told.QueryRow(int64(op.Entry.ID.Stamp)).Scan(&blob)); !ok {
		return err
	}
	told, err := decodeTold(op.Entry.ID.Stamp, blob)
	op.Told, op.Waited = &told, told.Waited
	if err != nil || told.Advice == 0 || op.Posting == nil {
		return err
	}
	advice, ok, err := s.Posting(bank.ID{Stamp: told.Advice, Origin: s.self})
	if ok {
		op.Advice = &advice
	}
	return err
}
