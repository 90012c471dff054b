package store

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"

	"calbank/bank"
)

// Load returns what the ATM starts from. Its cost depends on the accounts and the unsettled entries,
// not on the length of the journal.
func (s *Store) Load() (State, error) {
	state, err := s.load()
	if err != nil {
		return State{}, fmt.Errorf("load the database: %w", err)
	}
	return state, nil
}

func (s *Store) load() (state State, err error) {
	w := &s.writer
	if w.tip == nil {
		if err := s.recall(); err != nil {
			return state, err
		}
	}
	t := w.tip
	state = State{Snapshot: t.ledger.Snapshot(), Cursors: slices.Clone(t.stored), Lease: t.lease, Rebuild: t.rebuild}
	if err := w.queryRow(`SELECT settings FROM state`).Scan(&state.Settings); err != nil {
		return state, err
	}
	unsettled := 0
	for origin := range s.members {
		unsettled += int(t.stored[origin].Seq - t.settled[origin].Seq)
	}
	state.Held = slices.Grow(state.Held, unsettled)
	for origin := range s.members {
		err := s.eachUnsettled(origin, t.settled[origin].Seq, func(e bank.Entry) { state.Held = append(state.Held, e) })
		if err != nil {
			return state, err
		}
	}
	state.Told, err = s.loadTold(state.Held)
	return state, err
}

// eachUnsettled reads the entries of one origin that are numbered above afterSeq.
func (s *Store) eachUnsettled(origin int, afterSeq uint64, each func(bank.Entry)) error {
	query, args := `SELECT entries FROM own WHERE last_seq > ? ORDER BY last_seq`, []any{int64(afterSeq)}
	if origin != s.self {
		query, args = `SELECT entries FROM held WHERE last_seq > ? AND origin = ? ORDER BY last_seq`, append(args, origin)
	}
	var row sql.RawBytes
	return s.writer.eachRow(query, args, []any{&row}, func() error {
		for r := range records(row) {
			e, err := r.decodeEntry()
			if err != nil {
				return err
			}
			if e.Seq > afterSeq {
				each(e)
			}
		}
		return nil
	})
}

func (s *Store) loadTold(unsettled []bank.Entry) (told []Told, err error) {
	settled := s.writer.tip.settled[s.self].Stamp
	from := settled + 1
	for i := range unsettled {
		if e := &unsettled[i]; e.Kind == bank.Advice && e.ID.Origin == s.self {
			from = min(from, e.Ref)
		}
	}
	var stamp bank.Stamp
	var blob sql.RawBytes
	err = s.writer.eachRow(`SELECT stamp, answer FROM told WHERE stamp >= ? ORDER BY stamp`, []any{int64(from)}, []any{&stamp, &blob},
		func() error {
			t, err := decodeTold(stamp, blob)
			if max(t.Stamp, t.Advice) > settled {
				told = append(told, t)
			}
			return err
		})
	return told, err
}

// recall reads the tip from the database: the last checkpoint, and the postings since.
func (s *Store) recall() error {
	t := &tip{
		settled: make([]Cursor, s.members),
		holding: make([]bool, s.members),
		newest:  make(map[bank.AccountID]bank.ID),
		changed: make(map[bank.AccountID]struct{}),
	}
	for _, step := range [...]func(*tip) error{s.readCheckpoint, s.replay, s.readEnds} {
		if err := step(t); err != nil {
			return err
		}
	}
	t.unpublished = slices.Collect(maps.Keys(t.newest))
	s.writer.tip = t
	s.reader.publish(t)
	return nil
}

func (s *Store) readCheckpoint(t *tip) (err error) {
	var from bank.Snapshot
	var position []byte
	var frontier bank.Stamp
	err = s.writer.queryRow(`SELECT frontier, lease, rebuild, (SELECT position FROM checkpoint) FROM state`).
		Scan(&frontier, &t.lease, &t.rebuild, &position)
	if err == nil && position != nil {
		from.Position, err = decodeCheckpoint(position, t.settled)
	}
	if err != nil {
		return err
	}
	var id bank.AccountID
	var blob sql.RawBytes
	err = s.writer.eachRow(`SELECT id, account FROM accounts`, nil, []any{&id, &blob}, func() error {
		account, newest, err := decodeAccount(id, blob)
		from.Accounts, t.newest[id] = append(from.Accounts, account), newest
		return err
	})
	from.Frontier = max(frontier, from.Last.Stamp-1)
	t.ledger, t.checkpointed, t.stored = bank.NewLedger(from), from.Entries, slices.Clone(t.settled)
	return err
}

func (s *Store) replay(t *tip) error {
	last := t.ledger.Position().Last
	var row sql.RawBytes
	return s.writer.eachRow(`SELECT postings FROM journal WHERE last_stamp >= ? ORDER BY last_stamp`, []any{int64(last.Stamp)}, []any{&row},
		func() error {
			for r := range records(row) {
				l, err := r.decodeLine()
				if err == nil && l.ID.Compare(last) > 0 {
					_, err = t.post(&l.Settled)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
}

// readEnds finds each origin's last unsettled entry, if it has any.
func (s *Store) readEnds(t *tip) error {
	for origin := range s.members {
		query, args := `SELECT max(last_seq) FROM own`, []any(nil)
		if origin != s.self {
			query, args = `SELECT max(last_seq) FROM held WHERE origin = ?`, []any{origin}
		}
		var last sql.Null[uint64]
		if err := s.writer.queryRow(query, args...).Scan(&last); err != nil {
			return err
		}
		if last.V <= t.stored[origin].Seq {
			continue
		}
		t.holding[origin] = origin != s.self
		err := s.eachUnsettled(origin, last.V-1, func(e bank.Entry) { t.stored[origin] = Cursor{Seq: e.Seq, Stamp: e.ID.Stamp} })
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) queryRow(query string, args ...any) *sql.Row {
	return w.conn.QueryRowContext(context.Background(), query, args...)
}

// eachRow scans each row of a query into columns, and then calls each.
func (w *writer) eachRow(query string, args, columns []any, each func() error) error {
	rows, err := w.conn.QueryContext(context.Background(), query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(columns...); err != nil {
			return err
		}
		if err := each(); err != nil {
			return err
		}
	}
	return rows.Err()
}
