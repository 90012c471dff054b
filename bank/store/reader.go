package store

import (
	"database/sql"
	"errors"
	"sync"
	"sync/atomic"

	"calbank/bank"
)

// scanRows is how many rows a long read fetches at once. No read stays open while its caller works,
// because an open read would keep the write-ahead log growing.
const scanRows = 64

// reader holds the pool's statements, and what the last commit left for them to start from.
type reader struct {
	key, told            *sql.Stmt
	ownRows, journalRows *sql.Stmt
	recent               atomic.Pointer[row] // of the journal; advices and statements look up neighbours

	mu              sync.Mutex
	newest          map[bank.AccountID]bank.ID
	settled, stored []Cursor
	last            bank.ID
}

// row is a run of records under the sequence number or stamp of the last.
type row struct {
	last    int64
	records []byte
}

func (r *reader) prepare(p *preparer) error {
	r.key = p.statement(`SELECT stamp FROM keys WHERE account = ? AND key = ?`)
	r.told = p.statement(`SELECT answer FROM told WHERE stamp = ?`)
	r.ownRows = p.statement(`SELECT last_seq, entries FROM own WHERE last_seq >= ? ORDER BY last_seq`)
	r.journalRows = p.statement(`SELECT last_stamp, postings FROM journal WHERE last_stamp >= ? ORDER BY last_stamp`)
	r.newest = make(map[bank.AccountID]bank.ID)
	return p.err
}

// publish shows readers what has been committed.
func (r *reader) publish(t *tip) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, account := range t.unpublished {
		r.newest[account] = t.newest[account]
	}
	t.unpublished = t.unpublished[:0]
	r.settled, r.stored = append(r.settled[:0], t.settled...), append(r.stored[:0], t.stored...)
	r.last = t.ledger.Position().Last
}

func (r *reader) cursors(origin int) (settled, stored Cursor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.settled[origin], r.stored[origin]
}

func (r *reader) lastPosting() bank.ID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

func (r *reader) newestLine(account bank.AccountID) bank.ID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.newest[account]
}

// fetch returns up to limit rows of own or journal, starting with the one that would hold from.
func fetch(table *sql.Stmt, from int64, limit int) ([]row, error) {
	rows, err := table.Query(from)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var got []row
	for len(got) < limit && rows.Next() {
		var r row
		if err := rows.Scan(&r.last, &r.records); err != nil {
			return nil, err
		}
		got = append(got, r)
	}
	return got, rows.Err()
}

// scan passes records to each while it asks for more, starting with the row that would hold from.
func scan(table *sql.Stmt, from int64, each func(record) (more bool, err error)) error {
	// A short read should not pay for many rows, so the fetches grow.
	for limit := 1; ; limit = min(4*limit, scanRows) {
		rows, err := fetch(table, from, limit)
		if err != nil {
			return err
		}
		for _, row := range rows {
			for r := range records(row.records) {
				if more, err := each(r); err != nil || !more {
					return err
				}
			}
			from = row.last + 1
		}
		if len(rows) < limit {
			return nil
		}
	}
}

// found turns the error of a one-row query into whether there was a row.
func found(err error) (bool, error) {
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	}
	return err == nil, err
}
