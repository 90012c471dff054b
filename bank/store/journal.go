package store

import (
	"context"
	"encoding/binary"
	"fmt"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// The journal's order is stored in sections: the digest so far, then the IDs of up to this many postings.
const sectionPostings = 256

type section struct {
	after    uint64      // the number of postings before it
	digest   bank.Digest // of those
	postings []bank.Posting
}

// Posting returns a settled entry. With it a Store is a bank.History.
func (s *Store) Posting(id bank.ID) (bank.Posting, bool, error) {
	return find(s, func(v view) (*bank.Posting, error) { return v.posting(id) })
}

func (v view) posting(id bank.ID) (*bank.Posting, error) {
	l, err := v.line(id)
	if l == nil || !l.settled {
		return nil, err
	}
	return &l.Posting, err
}

// settledLine returns a line that something else has pointed to.
func (v view) settledLine(id bank.ID) (*line, error) {
	l, err := v.line(id)
	if err == nil && (l == nil || !l.settled) {
		err = kv.Damaged("posting %v is missing", id)
	}
	return l, err
}

// section returns the one that has the nth posting, counting from 1.
func (v view) section(n uint64) (sec section, err error) {
	err = v.Scan(journalTable.key(), journalTable.key().large(n), func(k, value []byte) (bool, error) {
		in := pack.NewReader(value)
		sec.digest = readDigest(&in)
		for id := (bank.ID{}); in.More(); {
			id = readPointer(&in, id)
			l, err := v.settledLine(id)
			if err != nil {
				return false, err
			}
			sec.postings = append(sec.postings, l.Posting)
		}
		sec.after = binary.BigEndian.Uint64(k[1:]) - uint64(len(sec.postings))
		return false, damaged(in.Close())
	})
	if err == nil && (len(sec.postings) == 0 || sec.after >= n) {
		err = kv.Damaged("the journal has no posting number %d", n)
	}
	return sec, err
}

// Journal passes to each, in order, every posting that was stored when it was called.
func (s *Store) Journal(ctx context.Context, each func(bank.Posting) error) error {
	sectionOf := func(n uint64) (section, error) { return read(s, func(v view) (section, error) { return v.section(n) }) }
	return eachPosting(ctx, s.published.latest().postings, sectionOf, each)
}

func eachPosting(ctx context.Context, all uint64, sectionOf func(uint64) (section, error), each func(bank.Posting) error) error {
	for done := uint64(0); done < all; {
		sec, err := sectionOf(done + 1)
		if err != nil {
			return err
		}
		for _, p := range sec.postings {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := each(p); err != nil {
				return err
			}
			done++
		}
	}
	return nil
}

// JournalDigest returns the digest of the journal's first postings, if that many are stored.
func (s *Store) JournalDigest(postings uint64) (bank.Digest, bool, error) {
	return find(s, func(v view) (*bank.Digest, error) {
		switch {
		case postings > v.postings:
			return nil, nil
		case postings == 0:
			return new(bank.Digest), nil
		}
		sec, err := v.section(postings)
		if err != nil {
			return nil, err
		}
		for i := range postings - sec.after {
			sec.digest = sec.digest.WithPosting(&sec.postings[i])
		}
		return &sec.digest, nil
	})
}

// Statement returns up to limit lines of an account's statement, newest first: the postings that moved
// its money, and its holder's requests that were declined. before is the last line of the previous
// page, or zero for the first page.
func (s *Store) Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	newest := s.published.newestLine(account)
	return read(s, func(v view) (page []bank.Posting, err error) {
		next := newest
		if before != (bank.ID{}) {
			l, err := v.line(before)
			if err != nil {
				return nil, err
			}
			if l == nil || !l.settled || !inStatement(&l.Posting, account) {
				return nil, fmt.Errorf("%v: %w", before, ErrNotInStatement)
			}
			next = l.before(account)
		}
		for next != (bank.ID{}) && len(page) < limit && ctx.Err() == nil {
			l, err := v.settledLine(next)
			if err != nil {
				return nil, err
			}
			page, next = append(page, l.Posting), l.before(account)
		}
		return page, ctx.Err()
	})
}

// inStatement reports whether an account's statement shows p. It shows whatever moved the account's
// money, and its holder's own requests that were declined. A repeat is left out, so an operation is there once.
func inStatement(p *bank.Posting, account bank.AccountID) bool {
	switch {
	case account == "" || account != p.Account && account != p.To || p.IsRepeat():
		return false
	case p.Kind == bank.Open:
		return p.Answer.Approved()
	case p.Kind == bank.Advice || account == p.To:
		return p.Change != 0
	}
	return true
}

func (l *line) before(account bank.AccountID) bank.ID {
	if account == l.To {
		return l.payeePrevious
	}
	return l.previous
}
