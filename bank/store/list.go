package store

import (
	"context"
	"fmt"
	"slices"

	"calbank/bank"
)

// List is a journal in memory, as a simulated disk holds it.
type List []Settled

// Journal is as [Store.Journal].
func (l List) Journal(ctx context.Context, each func(bank.Posting) error) error {
	for i := 0; i < len(l) && ctx.Err() == nil; i++ {
		if err := each(l[i].Posting); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Postings is as [Store.Postings].
func (l List) Postings(after uint64, limit int) (postings []bank.Posting, _ error) {
	rest := l[min(after, uint64(len(l))):]
	for i := range min(len(rest), limit) {
		postings = append(postings, rest[i].Posting)
	}
	return postings, nil
}

// Statement is as [Store.Statement].
func (l List) Statement(_ context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	end := len(l)
	if before != (bank.ID{}) {
		end = slices.IndexFunc(l, func(s Settled) bool { return s.ID == before })
		if end < 0 || !inStatement(&l[end].Posting, account) {
			return nil, fmt.Errorf("%v: %w", before, ErrNotInStatement)
		}
	}
	var page []bank.Posting
	for i := end - 1; i >= 0 && len(page) < limit; i-- {
		p := &l[i].Posting
		if !inStatement(p, account) {
			continue
		}
		page = append(page, *p)
		if p.Kind == bank.Open {
			break // Earlier requests were declined for an account that did not exist, and are not its holder's.
		}
	}
	return page, nil
}
