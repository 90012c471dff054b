package store_test

import (
	"context"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

// statement reads a whole statement, a page at a time.
func statement(t *testing.T, s *store.Store, account bank.AccountID, pageSize int) (all []bank.Posting) {
	t.Helper()
	for before := (bank.ID{}); ; before = all[len(all)-1].ID {
		page, err := s.Statement(t.Context(), account, before, pageSize)
		must(t, err)
		if all = append(all, page...); len(page) < pageSize {
			return all
		}
	}
}

func wantStatement(journal []bank.Posting, account bank.AccountID) (want []bank.Posting) {
	for _, p := range slices.Backward(journal) {
		mine := p.Account == account && p.Answer.Reason != bank.AccountExists && p.Settlement != bank.Confirmed
		if mine && !p.IsRepeat() || p.To == account && p.Change != 0 {
			want = append(want, p)
		}
	}
	return want
}

func TestStatementExplainsTheBalance(t *testing.T) {
	s, traffic := open(t, t.TempDir()), disktest.NewTraffic(7, 4)
	for _, n := range []int{1, 1, 700, 2, 300} {
		disktest.Commit(t, s, traffic.Next(n))
	}
	for _, b := range traffic.Epochs(100) {
		disktest.Commit(t, s, b)
	}
	for _, account := range traffic.Accounts() {
		lines := statement(t, s, account.ID, 7)
		disktest.Equal(t, "statement", lines, wantStatement(journal(t, s), account.ID))
		var sum bank.Cents
		for _, p := range slices.Backward(lines) {
			change, fee, balance := p.Effect(account.ID)
			sum += change - fee
			disktest.Equal(t, "running balance", balance, sum)
		}
		disktest.Equal(t, "balance", sum, account.Balance)
	}
	disktest.Equal(t, "an unknown account's statement", statement(t, s, "0000", 7), nil)
}

func TestStatementGoesOnOnlyFromItsOwnLines(t *testing.T) {
	s, b := open(t, t.TempDir()), disktest.NewTraffic(1, 2).Next(50)
	disktest.Commit(t, s, b)
	for _, before := range []bank.ID{b.Settled[0].ID, {Stamp: 5}, {Stamp: 2e18}} {
		_, err := s.Statement(t.Context(), "1001", before, 10)
		wantError(t, err, store.ErrNotInStatement)
	}
}

func TestJournalEndsWhereItStoodAndDoesNotBlockCommits(t *testing.T) {
	s, traffic := open(t, t.TempDir()), disktest.NewTraffic(1, 3)
	b := traffic.Next(200)
	disktest.Commit(t, s, b)
	var got []bank.Posting
	must(t, s.Journal(t.Context(), func(p bank.Posting) error {
		got = append(got, p)
		return s.Commit(traffic.Next(2))
	}))
	disktest.Equal(t, "journal", got, postings(b))

	ctx, cancel := context.WithCancel(t.Context())
	wantError(t, s.Journal(ctx, func(bank.Posting) error { cancel(); return nil }), context.Canceled)
}

func TestReadersSeeOnlyWholeCommits(t *testing.T) {
	s, traffic := open(t, t.TempDir()), disktest.NewTraffic(1, 2)
	ctx, stop := context.WithCancel(t.Context())
	var readers errgroup.Group
	for range 3 {
		readers.Go(func() error {
			for ctx.Err() == nil {
				// A line that was announced before its commit would be missing, which is an error.
				if _, err := s.Statement(t.Context(), "1000", bank.ID{}, 5); err != nil {
					return err
				}
			}
			return nil
		})
	}
	defer func() {
		stop()
		must(t, readers.Wait())
	}()
	for i := range 100 {
		disktest.Commit(t, s, traffic.Next(5))
		if i%10 == 0 {
			disktest.Commit(t, s, merging)
		}
	}
}
