package drive

import (
	"context"
	"errors"
	"fmt"

	"calbank/bank"
	"calbank/internal/audit"
)

// Audit waits for the bank to settle, and holds its books to what the customers of the accounts from
// Open were told. It returns the length of the journal. No customer may be active, and no link cut.
func (b *Bank) Audit(ctx context.Context) (entries int, err error) {
	if err := b.AwaitSettled(ctx); err != nil {
		return 0, fmt.Errorf("audit: %w", err)
	}
	evidence := audit.Evidence{Tallies: map[bank.AccountID]bank.Cents{}}
	for _, a := range b.accounts {
		evidence.Tallies[a.id] = -a.Paid()
	}
	report, err := b.Check(ctx, evidence)
	if err != nil {
		return 0, fmt.Errorf("audit: %w", err)
	}
	if err := report.Err(); err != nil {
		return 0, fmt.Errorf("the audit failed: %w", err)
	}
	return report.Entries, nil
}

// Check adds every ATM's books to the evidence, and audits it. The journals are streamed.
func (b *Bank) Check(ctx context.Context, evidence audit.Evidence) (audit.Report, error) {
	failures := make([]error, len(b.ATMs))
	for i, name := range b.ATMs {
		accounts, err := b.Admin(name).Accounts(ctx)
		if err != nil {
			return audit.Report{}, fmt.Errorf("asking %s for its accounts: %w", name, err)
		}
		journal := b.Admin(name).Journal(ctx, &failures[i])
		evidence.Replicas = append(evidence.Replicas, audit.Replica{Name: name, Journal: journal, Accounts: accounts})
	}
	report := audit.Check(evidence)
	return report, errors.Join(failures...)
}
