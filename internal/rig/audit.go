package rig

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sync/errgroup"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// books are what one ATM has settled.
type books struct {
	atm      string
	accounts []api.Account
	journal  []byte // its digest
	entries  lineCount
}

type lineCount int

func (n *lineCount) Write(p []byte) (int, error) {
	*n += lineCount(bytes.Count(p, []byte("\n")))
	return len(p), nil
}

// Audit waits for the bank to settle, and checks that every ATM has the same journal and accounts and
// that each balance is its opening balance, less what customers were paid, less fees. It returns the
// length of the journal. No customer may be active, and no link cut.
func (r *Rig) Audit(ctx context.Context) (entries int, err error) {
	if err := r.AwaitSettled(ctx); err != nil {
		return 0, fmt.Errorf("audit: %w", err)
	}
	all := make([]books, len(r.atms))
	var group errgroup.Group
	for i, node := range r.atms {
		all[i].atm = r.Name(i)
		group.Go(func() error { return all[i].read(ctx, node) })
	}
	if err := group.Wait(); err != nil {
		return 0, fmt.Errorf("audit: %w", err)
	}
	if err := compare(all, r.accounts); err != nil {
		return 0, fmt.Errorf("the audit failed: %w", err)
	}
	return int(all[0].entries), nil
}

func (b *books) read(ctx context.Context, node *client.Client) (err error) {
	if b.accounts, err = node.Accounts(ctx); err != nil {
		return err
	}
	journal, err := node.JournalStream(ctx)
	if err != nil {
		return err
	}
	defer journal.Close()
	digest := sha256.New()
	_, err = io.Copy(io.MultiWriter(digest, &b.entries), journal)
	b.journal = digest.Sum(nil)
	return err
}

func compare(all []books, told []*Account) error {
	first := all[0]
	for _, b := range all[1:] {
		if !bytes.Equal(b.journal, first.journal) {
			return fmt.Errorf("the journals of %s (%d entries) and %s (%d) differ", first.atm, first.entries, b.atm, b.entries)
		}
		if !slices.Equal(b.accounts, first.accounts) {
			return fmt.Errorf("the accounts of %s and %s differ", first.atm, b.atm)
		}
	}
	for _, a := range told {
		i := slices.IndexFunc(first.accounts, func(settled api.Account) bool { return settled.ID == a.id })
		if i < 0 {
			return fmt.Errorf("account %s is missing", a.id)
		}
		if settled := first.accounts[i]; settled.Balance != a.opening-a.Paid()-settled.Fees {
			return fmt.Errorf("account %s opened with %s, paid out %s and drew %s in fees, but holds %s",
				a.id, a.opening, a.Paid(), settled.Fees, settled.Balance)
		}
	}
	return nil
}
