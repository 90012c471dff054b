package store

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// schema1Batch is how many postings, entries or answers of an old file make one batch.
const schema1Batch = 4096

// schema1 reads a file of schema 1, whose tables are in testdata/v1.sql. It has no checksums, so what
// can be worked out is not copied: the journal is folded again, and must come out as it is stored.
type schema1 struct {
	ctx   context.Context
	path  string
	db    *sql.DB
	tx    *sql.Tx
	who   Identity
	empty bool

	book     *bank.Book
	batch    Batch
	emit     func(Batch) error
	extents  map[int]Extent
	progress func()
}

func openSchema1(ctx context.Context, path string) (*schema1, error) {
	db, err := kv.Connect(path, "mode=ro")
	if err != nil {
		return nil, err
	}
	old := &schema1{ctx: ctx, path: path, db: db, extents: make(map[int]Extent)}
	const separator = "\x1f"
	var members string
	err = inTurn(
		func() (err error) { old.tx, err = db.BeginTx(ctx, nil); return err },
		func() error { return kv.CheckStructure(ctx, old.tx, "") },
		func() error {
			return old.one(`SELECT bank, name, (SELECT group_concat(name, '`+separator+`' ORDER BY origin) FROM members),
				NOT EXISTS (SELECT 1 FROM own UNION ALL SELECT 1 FROM held UNION ALL SELECT 1 FROM journal) FROM identity`,
				&old.who.Bank, &old.who.Name, &members, &old.empty)
		},
	)
	if err != nil {
		old.close()
		return nil, kv.Explain(path, err)
	}
	old.who.Members = strings.Split(members, separator)
	return old, nil
}

func (old *schema1) close() error {
	if old.tx != nil {
		_ = old.tx.Rollback() // it has only read
	}
	return old.db.Close()
}

func (old *schema1) one(query string, columns ...any) error {
	err := old.tx.QueryRow(query).Scan(columns...)
	if errors.Is(err, sql.ErrNoRows) {
		return damaged(err)
	}
	return err
}

// read passes on the whole file as batches, and reports the number of rows that it has read.
func (old *schema1) read(emit func(Batch) error, progress func(done, total int)) error {
	var done, total int
	old.emit, old.progress = emit, func() { done++; progress(done, total) }
	old.book = bank.NewBook(-1, bank.Snapshot{}, old)
	return kv.Explain(old.path, inTurn(
		func() error {
			return old.one(`SELECT (SELECT count(*) FROM journal) + (SELECT count(*) FROM held) + count(*) + (SELECT count(*) FROM told) FROM own`, &total)
		},
		old.readJournal, old.readHeld, old.readOwn, old.readTold, old.readState, old.flush,
	))
}

func (old *schema1) flush() error {
	b := old.batch
	old.batch = Batch{Settled: b.Settled[:0], Held: b.Held[:0], Told: b.Told[:0]}
	if n := len(b.Settled); n > 0 {
		old.book.Stored(b.Settled[n-1].ID)
	}
	return old.emit(b)
}

// eachRow reads a query of a number and a blob.
func (old *schema1) eachRow(query string, each func(int64, []byte) error) error {
	rows, err := old.tx.Query(query)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var number int64
		var blob []byte
		if err := rows.Scan(&number, &blob); err != nil {
			return damaged(err)
		}
		err := each(number, blob)
		if b := &old.batch; err == nil && len(b.Settled)+len(b.Held)+len(b.Told) >= schema1Batch {
			err = old.flush()
		}
		if err != nil {
			return err
		}
		old.progress()
	}
	return rows.Err()
}

func (old *schema1) eachLine(query string, each func(*line) error) error {
	return old.eachRow(query, func(_ int64, row []byte) error { return decodeSchema1Row(row, each) })
}

// decodeSchema1Row reads pairs of fields: an entry, and its outcome if the row is the journal's.
func decodeSchema1Row(row []byte, each func(*line) error) error {
	for in := pack.NewReader(row); in.More(); {
		var l line
		err := l.UnmarshalBinary(in.Bytes())
		if outcome := pack.NewReader(in.Bytes()); err == nil && outcome.More() {
			l.readOutcome(&outcome)
			err = outcome.Close()
		}
		if err != nil {
			return damaged(err)
		}
		if err := each(&l); err != nil {
			return err
		}
	}
	return nil
}

// Posting makes the old journal the history of the book that folds it again.
func (old *schema1) Posting(id bank.ID) (p bank.Posting, found bool, err error) {
	var row []byte
	if err := old.tx.QueryRow(`SELECT postings FROM journal WHERE last_stamp >= ? ORDER BY last_stamp`, int64(id.Stamp)).Scan(&row); err != nil {
		return p, false, err
	}
	err = decodeSchema1Row(row, func(l *line) error {
		if l.ID == id {
			p, found = l.Posting, true
		}
		return nil
	})
	return p, found, err
}

// UnderKey finds nothing, since all the keys of schema 1 are local.
func (*schema1) UnderKey(bank.AccountID, bank.Key) ([]bank.Posting, error) { return nil, nil }

// extend checks that an entry is its stream's next.
func (old *schema1) extend(e *bank.Entry) error {
	x := old.extents[e.ID.Origin]
	if e.ID.Origin >= len(old.who.Members) || follows(e, x.Stored) != nil {
		return kv.Damaged("entry %v is out of place", e.ID)
	}
	old.extents[e.ID.Origin] = Extent{Stored: bank.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}, Digest: x.Digest.WithEntry(e)}
	return nil
}

func (old *schema1) readJournal() error {
	var position []byte
	if err := old.one(`SELECT (SELECT position FROM checkpoint)`, &position); err != nil {
		return err
	}
	in := pack.NewReader(position)
	checkpoint := bank.Position{Digest: readDigest(&in), Last: readPointer(&in, bank.ID{}), Entries: in.Uvarint()}
	agrees := position == nil
	err := old.eachLine(`SELECT last_stamp, postings FROM journal ORDER BY last_stamp`, func(l *line) error {
		if err := old.refold(l); err != nil {
			return err
		}
		if at := old.book.Position(); at.Entries == checkpoint.Entries {
			agrees = at.Digest == checkpoint.Digest
		}
		return old.extend(&l.Entry)
	})
	if err == nil && !agrees {
		return kv.Damaged("the journal does not have the digest that was stored with it")
	}
	return err
}

func (old *schema1) refold(l *line) error {
	var p bank.Posting
	old.book.Learn(l.Entry)
	if _, err := old.book.SettleEpoch(bank.Span{Through: bank.Forever}, func(folded bank.Posting) { p = folded }); err != nil {
		return errors.Join(old.ctx.Err(), damaged(err))
	}
	if l.Tag = p.Tag; p != l.Posting || p.Late() {
		return kv.Damaged("posting %v is not what the rule makes of it", l.ID)
	}
	old.batch.Settled = append(old.batch.Settled, l.Settled)
	return nil
}

func (old *schema1) readHeld() error {
	return old.eachLine(`SELECT last_seq, entries FROM held ORDER BY origin, last_seq`, func(l *line) error {
		if l.Seq <= old.book.Settled(l.ID.Origin).Seq {
			return nil
		}
		old.batch.Held = append(old.batch.Held, l.Entry)
		return old.extend(&l.Entry)
	})
}

func (old *schema1) self() int { return slices.Index(old.who.Members, old.who.Name) }

// readOwn also compares the settled part of the ATM's stream with its copy in the journal.
func (old *schema1) readOwn() error {
	self := old.self()
	settled := old.extents[self]
	delete(old.extents, self)
	agrees := settled == Extent{}
	err := old.eachLine(`SELECT last_seq, entries FROM own ORDER BY last_seq`, func(l *line) error {
		old.batch.Held = append(old.batch.Held, l.Entry)
		err := old.extend(&l.Entry)
		if l.ID.Origin != self {
			return kv.Damaged("entry %v is out of place", l.ID)
		}
		agrees = agrees || old.extents[self] == settled
		return err
	})
	if err == nil && !agrees {
		return kv.Damaged("the ATM's own entries differ from those in its journal")
	}
	return err
}

func (old *schema1) readTold() error {
	return old.eachRow(`SELECT stamp, answer FROM told ORDER BY stamp`, func(stamp int64, blob []byte) error {
		t, err := decodeTold(bank.ID{Stamp: bank.Stamp(stamp), Origin: old.self()}, blob)
		old.batch.Told = append(old.batch.Told, t)
		return err
	})
}

func (old *schema1) readState() error {
	b := &old.batch
	return old.one(`SELECT frontier, lease, NOT rebuild, settings FROM state`, &b.Frontier, &b.Lease, &b.Rebuilt, &b.Settings)
}
