package store

import (
	"database/sql"
	"fmt"

	"calbank/bank"
)

// writer is the one connection that writes, and what it remembers of the database.
type writer struct {
	conn                    *sql.Conn
	begin, commit, rollback *sql.Stmt
	own, held, dropHeld     *sql.Stmt
	journal, checkpoint     *sql.Stmt
	progress, settings      *sql.Stmt
	keys, told, accounts    inserter

	// tip is nil after a failure, until the database has been read again.
	tip                 *tip
	row, entry, outcome []byte // buffers
}

func (w *writer) prepare(conn *sql.Conn, p *preparer) error {
	*w = writer{
		conn: conn,
		// Prepared once, these cost less than a sql.Tx, which starts a goroutine.
		begin:    p.statement(`BEGIN IMMEDIATE`),
		commit:   p.statement(`COMMIT`),
		rollback: p.statement(`ROLLBACK`),
		own:      p.statement(`INSERT INTO own VALUES (?, ?)`),
		held:     p.statement(`INSERT INTO held VALUES (?, ?, ?)`),
		dropHeld: p.statement(`DELETE FROM held WHERE origin = ? AND last_seq <= ?`),
		journal: p.statement(`INSERT INTO journal VALUES (?, ?)
			ON CONFLICT DO UPDATE SET postings = CAST(postings || excluded.postings AS BLOB)`),
		checkpoint: p.statement(`REPLACE INTO checkpoint VALUES (1, ?)`),
		progress:   p.statement(`UPDATE state SET frontier = ?, lease = ?, rebuild = ?`),
		settings:   p.statement(`UPDATE state SET settings = ?`),
		keys:       p.inserter(`INSERT OR IGNORE INTO keys`, 3),
		told:       p.inserter(`INSERT OR IGNORE INTO told`, 2),
		accounts:   p.inserter(`REPLACE INTO accounts`, 2),
	}
	return p.err
}

// Commit stores a batch, all or nothing, and returns once it is on the disk. After an error the batch
// may or may not be stored; commit it again, alone or at the head of a longer one.
func (s *Store) Commit(b Batch) error {
	w := &s.writer
	if w.tip == nil {
		if err := s.recall(); err != nil {
			return fmt.Errorf("read the database again after a failed commit: %w", err)
		}
	}
	if err := s.write(b); err != nil {
		// After most I/O errors SQLite has rolled back already, and says so with another error.
		_, _ = w.rollback.Exec()
		w.tip = nil
		w.keys.reset()
		w.told.reset()
		w.accounts.reset()
		return fmt.Errorf("commit: %w", err)
	}
	s.reader.publish(w.tip)
	return nil
}

func (s *Store) write(b Batch) error {
	w := &s.writer
	if _, err := w.begin.Exec(); err != nil {
		return err
	}
	for _, step := range [...]func(*Store, *Batch) error{
		(*Store).writeOwn, (*Store).writeTold, (*Store).writeSettled, (*Store).writeHeld,
		(*Store).writeState, (*Store).writeCheckpoint,
	} {
		if err := step(s, &b); err != nil {
			return err
		}
	}
	_, err := w.commit.Exec()
	return err
}

// advance moves c on to e. It returns false for an entry that c has passed.
func (c *Cursor) advance(e *bank.Entry) (bool, error) {
	switch {
	case e.Seq <= c.Seq:
		return false, nil
	case e.Seq != c.Seq+1 || e.ID.Stamp <= c.Stamp:
		return false, fmt.Errorf("%w: entry %v, number %d, does not follow number %d, stamped %d", ErrGap, e.ID, e.Seq, c.Seq, c.Stamp)
	}
	*c = Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
	return true, nil
}

func (s *Store) writeOwn(b *Batch) error {
	w := &s.writer
	for i := range b.Own {
		e := &b.Own[i]
		if e.ID.Origin != s.self {
			return fmt.Errorf("entry %v is not this ATM's own", e.ID)
		}
		if e.Key != (bank.Key{}) {
			if err := w.keys.add(string(e.Account), e.Key[:], int64(e.ID.Stamp)); err != nil {
				return err
			}
		}
	}
	if err := w.keys.flush(); err != nil {
		return err
	}
	return w.writeStream(b.Own, s.self, func(lastSeq int64) (sql.Result, error) { return w.own.Exec(lastSeq, w.row) })
}

func (s *Store) writeHeld(b *Batch) error {
	w := &s.writer
	for i := range b.Held {
		if id := b.Held[i].ID; id.Origin == s.self || id.Origin < 0 || id.Origin >= s.members {
			return fmt.Errorf("entry %v is not a peer's", id)
		}
	}
	for origin := range s.members {
		err := w.writeStream(b.Held, origin, func(lastSeq int64) (sql.Result, error) {
			w.tip.holding[origin] = true
			return w.held.Exec(origin, lastSeq, w.row)
		})
		if err == nil && w.tip.holding[origin] && len(b.Settled) > 0 {
			settled := w.tip.settled[origin]
			w.tip.holding[origin] = settled != w.tip.stored[origin]
			_, err = w.dropHeld.Exec(origin, int64(settled.Seq))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeStream packs one origin's new entries into w.row, and inserts it each time that it is full.
func (w *writer) writeStream(entries []bank.Entry, origin int, insert func(lastSeq int64) (sql.Result, error)) error {
	cursor := &w.tip.stored[origin]
	flush := func() (err error) {
		if len(w.row) > 0 {
			_, err = insert(int64(cursor.Seq))
		}
		w.row = w.row[:0]
		return err
	}
	w.row = w.row[:0]
	for i := range entries {
		e := &entries[i]
		if e.ID.Origin != origin {
			continue
		}
		fresh, err := cursor.advance(e)
		if fresh {
			err = w.pack(e, nil)
		}
		if err == nil && len(w.row) >= rowBytes {
			err = flush()
		}
		if err != nil {
			return err
		}
	}
	return flush()
}

func (w *writer) pack(e *bank.Entry, outcome []byte) (err error) {
	w.entry, err = e.AppendBinary(w.entry[:0])
	w.row = record{entry: w.entry, outcome: outcome}.appendTo(w.row)
	return err
}

func (s *Store) writeTold(b *Batch) error {
	for _, t := range b.Told {
		if err := s.writer.told.add(int64(t.Stamp), t.appendTo(make([]byte, 0, 32))); err != nil {
			return err
		}
	}
	return s.writer.told.flush()
}

// writeSettled appends to the journal. A row is named by its last stamp, and postings with one stamp
// share a row, even across commits, so the first row at or after a stamp is the one to look in.
func (s *Store) writeSettled(b *Batch) error {
	w := &s.writer
	w.row = w.row[:0]
	lastRow := w.tip.ledger.Position().Last.Stamp
	for i := range b.Settled {
		p, last := &b.Settled[i], w.tip.ledger.Position().Last
		if p.ID.Compare(last) <= 0 {
			continue
		}
		if p.ID.Stamp != last.Stamp && (len(w.row) >= rowBytes || last.Stamp == lastRow) {
			if err := w.flushJournal(); err != nil {
				return err
			}
		}
		if err := s.packPosting(p); err != nil {
			return err
		}
	}
	return w.flushJournal()
}

func (s *Store) packPosting(p *Settled) error {
	w := &s.writer
	if p.ID.Origin == s.self && p.Seq > w.tip.stored[s.self].Seq {
		return fmt.Errorf("%w: own entry %v is settled but not stored", ErrGap, p.ID)
	}
	l, err := w.tip.post(p)
	if err != nil {
		return err
	}
	w.outcome = l.appendOutcome(w.outcome[:0])
	return w.pack(&p.Entry, w.outcome)
}

func (w *writer) flushJournal() error {
	if len(w.row) == 0 {
		return nil
	}
	_, err := w.journal.Exec(int64(w.tip.ledger.Position().Last.Stamp), w.row)
	w.row = w.row[:0]
	return err
}

func (s *Store) writeState(b *Batch) error {
	w, t := &s.writer, s.writer.tip
	if len(b.Settings) > 0 {
		if _, err := w.settings.Exec(b.Settings); err != nil {
			return err
		}
	}
	if b.Frontier <= t.ledger.Position().Frontier && b.Lease <= t.lease && (!b.Rebuilt || !t.rebuild) {
		return nil
	}
	t.ledger.Advance(b.Frontier)
	t.lease, t.rebuild = max(t.lease, b.Lease), t.rebuild && !b.Rebuilt
	_, err := w.progress.Exec(int64(t.ledger.Position().Frontier), int64(t.lease), t.rebuild)
	return err
}
