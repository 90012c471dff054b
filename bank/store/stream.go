package store

import (
	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// Entries are stored by ID. A milestone gives the stamp and the digest of every so many, by number.
const milestoneEvery = 64

// Stream returns up to limit of an origin's entries that are numbered above afterSeq, settled or not.
func (s *Store) Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error) {
	return read(s, func(v view) (entries []bank.Entry, err error) {
		x, err := v.extent(origin)
		if err != nil || afterSeq >= x.Stored.Seq || limit <= 0 {
			return nil, err
		}
		n := min(x.Stored.Seq-afterSeq, uint64(limit))
		entries = make([]bank.Entry, 0, n)
		err = v.eachEntry(origin, afterSeq, afterSeq+n, func(e *bank.Entry) { entries = append(entries, *e) })
		return entries, err
	})
}

// StreamDigest returns the digest of an origin's first entries, if that many are stored.
func (s *Store) StreamDigest(origin int, entries uint64) (bank.Digest, bool, error) {
	return find(s, func(v view) (*bank.Digest, error) {
		x, err := v.extent(origin)
		if err != nil || entries > x.Stored.Seq {
			return nil, err
		}
		_, digest, err := v.streamAt(origin, entries)
		return &digest, err
	})
}

// OperationOf returns an entry, and what has become of it.
func (s *Store) OperationOf(id bank.ID) (Operation, bool, error) {
	return find(s, func(v view) (*Operation, error) { return v.operation(id) })
}

func (v view) extent(origin int) (x Extent, err error) {
	if isOrigin(origin) {
		err = v.decode(extentTable.of(origin), x.read)
	}
	return x, err
}

// line returns a stored entry, or nil.
func (v view) line(id bank.ID) (*line, error) {
	value, err := v.Get(entryTable.at(id))
	if len(value) == 0 || !isOrigin(id.Origin) {
		return nil, err
	}
	l, err := decodeLine(value)
	if err == nil && !l.settled {
		err = v.findOutcome(&l)
	}
	return &l, err
}

// milestone returns the last one at or before a number.
func (v view) milestone(origin int, seq uint64) (at bank.Cursor, digest bank.Digest, err error) {
	if at.Seq = seq - seq%milestoneEvery; at.Seq > 0 {
		err = v.decode(milestoneTable.of(origin).large(at.Seq), func(in *pack.Reader) {
			digest, at.Stamp = readDigest(in), bank.Stamp(in.Varint())
		})
	}
	return at, digest, err
}

// eachEntry reads the entries numbered above after and up to through, which must be stored.
func (v view) eachEntry(origin int, after, through uint64, each func(*bank.Entry)) error {
	if after >= through {
		return nil
	}
	at, _, err := v.milestone(origin, after)
	if err != nil {
		return err
	}
	var e bank.Entry
	err = v.Scan(entryTable.of(origin), entryTable.of(origin).large(uint64(at.Stamp)+1), func(_, value []byte) (bool, error) {
		if at.Seq++; at.Seq <= after {
			return true, nil
		}
		in := pack.NewReader(value)
		if e.UnmarshalBinary(in.Bytes()) != nil || e.Seq != at.Seq {
			return false, kv.Damaged("entry %d of origin %d is not in its place", at.Seq, origin)
		}
		each(&e)
		return at.Seq < through, nil
	})
	if err == nil && at.Seq < through {
		return kv.Damaged("the entries of origin %d end at %d, before %d", origin, at.Seq, through)
	}
	return err
}

// streamAt returns a stream's cursor and digest at a number that is stored.
func (v view) streamAt(origin int, seq uint64) (bank.Cursor, bank.Digest, error) {
	at, digest, err := v.milestone(origin, seq)
	if err == nil {
		err = v.eachEntry(origin, at.Seq, seq, func(e *bank.Entry) {
			at, digest = bank.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}, digest.WithEntry(e)
		})
	}
	return at, digest, err
}

func (v view) operation(id bank.ID) (*Operation, error) {
	l, err := v.line(id)
	if l == nil || err != nil {
		return nil, err
	}
	op := &Operation{Entry: l.Entry, Waited: l.Waited, Copies: l.Copies}
	if l.settled {
		op.Posting = &l.Posting
	}
	value, err := v.Get(toldTable.at(id))
	if len(value) == 0 {
		return op, err
	}
	told, err := decodeTold(id, value)
	op.Told, op.Waited, op.Copies = &told, told.Waited, told.Copies
	if err == nil && told.Advice != 0 && l.settled {
		op.Advice, err = v.posting(bank.ID{Stamp: told.Advice, Origin: id.Origin})
	}
	return op, err
}

// answersAfter returns the answers that concern an origin's entries after a cursor and through a
// number: those to the entries, and those that an advice among them reports.
func (v view) answersAfter(origin int, after bank.Cursor, through uint64) (answers []Told, err error) {
	from := after.Stamp + 1
	err = v.eachEntry(origin, after.Seq, through, func(e *bank.Entry) {
		if e.Kind == bank.Advice {
			from = min(from, max(e.Ref, 0))
		}
	})
	if err != nil {
		return nil, err
	}
	err = v.Scan(toldTable.of(origin), toldTable.of(origin).large(uint64(from)), func(k, value []byte) (bool, error) {
		t, err := decodeTold(key(k).lastID(), value)
		if max(t.Stamp, t.Advice) > after.Stamp {
			answers = append(answers, t)
		}
		return true, err
	})
	return answers, err
}
