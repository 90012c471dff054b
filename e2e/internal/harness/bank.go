package harness

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/audit"
	"calbank/internal/drive"
)

// PINs are those of the demo accounts, which a Hosted bank has too.
var PINs = map[bank.AccountID]string{"1001": "1111", "1002": "2222", "1003": "3333"}

// Bank is a drive.Bank whose calls fail the test.
type Bank struct {
	*drive.Bank
	t testing.TB
}

// URL returns the address of an ATM's pages and API.
func (b *Bank) URL(atm string) string { return b.URLs[atm] }

// Configure changes settings, on every ATM.
func (b *Bank) Configure(patch api.SettingsPatch) {
	b.t.Helper()
	b.change(func() error { return b.Bank.Configure(b.t.Context(), patch) })
}

// SetMode changes the mode, on every ATM.
func (b *Bank) SetMode(mode config.Mode) {
	b.t.Helper()
	b.Configure(api.SettingsPatch{Mode: &mode})
}

// SetFaults replaces the faults, on every node.
func (b *Bank) SetFaults(spec fault.Spec) {
	b.t.Helper()
	b.change(func() error { return b.Bank.SetFaults(b.t.Context(), spec) })
}

// change repeats a change until it has reached every node, since on a busy machine the panel may give
// up on a live one.
func (b *Bank) change(apply func() error) {
	b.t.Helper()
	Await(b.t, "every node has the change", func() error {
		err := apply()
		if !errors.Is(err, drive.ErrUnreachable) {
			Check(b.t, err)
		}
		return err
	})
}

// CutOff partitions the named nodes from the others.
func (b *Bank) CutOff(names ...string) {
	b.t.Helper()
	b.SetFaults(drive.Partition(names...))
}

// Heal removes all faults.
func (b *Bank) Heal() {
	b.t.Helper()
	_, err := b.Panel.Heal(b.t.Context())
	Check(b.t, err)
}

// Cluster returns the panel's summary of the nodes.
func (b *Bank) Cluster() api.Cluster {
	b.t.Helper()
	cluster, err := b.Panel.Cluster(b.t.Context())
	Check(b.t, err)
	return cluster
}

// AwaitReady waits until the named ATMs say that they would serve a request.
func (b *Bank) AwaitReady(atms ...string) {
	b.t.Helper()
	for _, atm := range atms {
		Await(b.t, atm+" is ready", func() error { return b.Admin(atm).Ready(b.t.Context()) })
	}
}

// Books are an ATM's settled journal and accounts.
type Books struct {
	Journal  []api.JournalLine
	Accounts []api.Account
}

// Account returns the account with that id, or the zero Account.
func (b Books) Account(id bank.AccountID) api.Account {
	for _, account := range b.Accounts {
		if account.ID == id {
			return account
		}
	}
	return api.Account{}
}

// Audit checks the books against the answered receipts of every request that was not refused.
func (b Books) Audit(receipts ...api.Receipt) error { return b.AuditVisits(audit.Visits(receipts...)) }

// AuditVisits is Audit for receipts whose times are known.
func (b Books) AuditVisits(visits []audit.Visit) error {
	books := audit.Replica{Name: "every ATM", Journal: slices.Values(b.Journal), Accounts: b.Accounts}
	return audit.Check(audit.Evidence{Replicas: []audit.Replica{books}, Visits: visits}).Err()
}

// Converge waits until no ATM has anything unsettled and all have the same books, and returns those.
// No request may be under way.
func (b *Bank) Converge() Books {
	b.t.Helper()
	var first Books
	Await(b.t, "all ATMs have settled the same books", func() error {
		cluster := b.Cluster()
		for i, atm := range b.ATMs {
			if node := cluster.Node(atm); !node.Up || node.Unsettled > 0 {
				return fmt.Errorf("%+v", node)
			}
			books, err := b.books(atm)
			switch {
			case err != nil:
				return err
			case i == 0:
				first = books
			case !slices.Equal(books.Journal, first.Journal) || !slices.Equal(books.Accounts, first.Accounts):
				return fmt.Errorf("%s has %d entries and %v; %s has %d and %v",
					b.ATMs[0], len(first.Journal), first.Accounts, atm, len(books.Journal), books.Accounts)
			}
		}
		return nil
	})
	return first
}

func (b *Bank) books(atm string) (books Books, err error) {
	if books.Accounts, err = b.Admin(atm).Accounts(b.t.Context()); err != nil {
		return books, err
	}
	books.Journal = slices.Collect(b.Admin(atm).Journal(b.t.Context(), &err))
	return books, err
}
