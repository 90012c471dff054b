package store

import (
	"context"
	"fmt"

	"calbank/bank"
)

// Posting returns a settled entry. With it a Store is a bank.History.
func (s *Store) Posting(id bank.ID) (bank.Posting, bool, error) {
	l, ok, err := s.line(id)
	return l.Posting, ok, err
}

func (s *Store) line(id bank.ID) (line, bool, error) {
	r, ok := s.reader.recent.Load().find(id)
	if !ok {
		rows, err := fetch(s.reader.journalRows, int64(id.Stamp), 1)
		if err != nil || len(rows) == 0 {
			return line{}, false, err
		}
		s.reader.recent.Store(&rows[0])
		if r, ok = rows[0].find(id); !ok {
			return line{}, false, nil
		}
	}
	l, err := r.decodeLine()
	return l, err == nil, err
}

func (in *row) find(id bank.ID) (record, bool) {
	if in == nil || in.last < int64(id.Stamp) {
		return record{}, false
	}
	for r := range records(in.records) {
		if order := r.id().Compare(id); order >= 0 {
			return r, order == 0
		}
	}
	return record{}, false
}

// Journal passes to each, in order, every posting that was stored when it was called.
func (s *Store) Journal(ctx context.Context, each func(bank.Posting) error) error {
	last := s.reader.lastPosting()
	return scan(s.reader.journalRows, 0, func(r record) (bool, error) {
		if err := ctx.Err(); err != nil || r.id().Compare(last) > 0 {
			return false, err
		}
		l, err := r.decodeLine()
		if err != nil {
			return false, err
		}
		return true, each(l.Posting)
	})
}

// From returns up to limit of one origin's settled entries that are stamped later than after.
func (s *Store) From(origin int, after bank.Stamp, limit int) ([]bank.Entry, error) {
	settled, _ := s.reader.cursors(origin)
	if after >= settled.Stamp || limit <= 0 {
		return nil, nil
	}
	var entries []bank.Entry
	err := scan(s.reader.journalRows, int64(after)+1, func(r record) (bool, error) {
		if id := r.id(); id.Origin != origin || id.Stamp <= after {
			return true, nil
		}
		e, err := r.decodeEntry()
		entries = append(entries, e)
		return len(entries) < limit && e.Seq < settled.Seq, err
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// Statement returns up to limit lines of an account's statement, newest first: the postings that moved
// its money, and its holder's requests that were declined. before is the last line of the previous
// page, or zero for the first page.
func (s *Store) Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	next := s.reader.newestLine(account)
	if before != (bank.ID{}) {
		l, ok, err := s.line(before)
		if err != nil {
			return nil, err
		}
		if !ok || !inStatement(&l.Posting, account) {
			return nil, fmt.Errorf("%v: %w", before, ErrNotInStatement)
		}
		next = l.before(account)
	}
	var page []bank.Posting
	for next != (bank.ID{}) && len(page) < limit {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		l, ok, err := s.line(next)
		if err != nil {
			return nil, err
		}
		if !ok {
			return nil, damaged(fmt.Errorf("the statement of %s leads to %v, which is not in the journal", account, next))
		}
		page, next = append(page, l.Posting), l.before(account)
	}
	return page, nil
}

func (l *line) before(account bank.AccountID) bank.ID {
	if account == l.To {
		return l.payeePrevious
	}
	return l.previous
}
