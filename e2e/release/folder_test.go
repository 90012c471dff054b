package release

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// story is what a released bank's operator and customers knew.
type story struct {
	OperatorToken string
	ATMs          []string
	Settings      config.Settings
	Settled       []api.JournalLine // the longest journal of any ATM
	Payments      []payment
	Accounts      []api.Account // once all has settled
}

// payment is a request, under its idempotency key, and the answer that the release gave.
type payment struct {
	ATM, Key string
	Receipt  api.Receipt
}

func TestAReleasedDemoResumes(t *testing.T) {
	t.Parallel()
	for _, name := range []string{
		"schema-1", "partition", "partition-quorum", "final-on-one-disk",
		"switching-on-one-marker", "switching-on-epoch-at-one",
		"switching-off-closed", "switching-off-epoch-at-one", "switched-off",
		"rebuilding", "members", "one-key",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, told := unpack(t, name)
			requireDemoKeys(t, dir)
			d := harness.StartDemoIn(t, dir)
			if d.Panel.Token() != told.OperatorToken {
				t.Error("the operator's token has changed")
			}
			told.requireOf(t, &d.Bank)
		})
	}
}

func TestAReleasedBackupIsRestored(t *testing.T) {
	t.Parallel()
	dir, told := unpack(t, "backup")
	backup, data := filepath.Join(dir, "atm-2.backup"), filepath.Join(dir, "atms", "atm-2")
	harness.Check(t, os.RemoveAll(data))
	for _, args := range [][]string{{"verify", backup}, {"restore", "--data", data, backup}} {
		if command := harness.Run(t, testbin.ATM(t), args...); command.Wait() != 0 {
			t.Fatalf("atm %s failed", args[0])
		}
	}
	told.requireOf(t, &harness.StartDemoIn(t, dir).Bank)
}

func TestABankThatAReleaseRecoveredResumes(t *testing.T) {
	t.Parallel()
	dir, told := unpack(t, "recovered")
	plan := harness.NewPlan(t, len(told.ATMs))
	for _, name := range told.ATMs {
		place := plan.Places[name]
		place.Data = filepath.Join(dir, "atms", name)
		plan.Places[name] = place
	}
	told.requireOf(t, &plan.Start(t).Bank)
}

func unpack(t *testing.T, name string) (dir string, told story) {
	t.Helper()
	path := filepath.Join("testdata", "banks", name)
	text, err := os.ReadFile(path + ".json")
	harness.Check(t, err)
	harness.Check(t, json.Unmarshal(text, &told))
	folder, err := zip.OpenReader(path + ".zip")
	harness.Check(t, err)
	defer folder.Close()
	dir = t.TempDir()
	harness.Check(t, os.CopyFS(dir, folder))
	return dir, told
}

// requireDemoKeys requires that demo.json, which scripts read, still has every key that the release wrote.
func requireDemoKeys(t *testing.T, dir string) {
	t.Helper()
	file, err := os.Open(filepath.Join(dir, api.DemoFile))
	harness.Check(t, err)
	defer file.Close()
	keys := json.NewDecoder(file)
	keys.DisallowUnknownFields()
	harness.Check(t, keys.Decode(new(api.Demo)))
}

// requireOf requires that a bank has all that was told, serves new final answers, and passes the audit.
func (s story) requireOf(t *testing.T, b *harness.Bank) {
	t.Helper()
	if !slices.Equal(b.ATMs, s.ATMs) {
		t.Fatalf("the ATMs are %q, want %q", b.ATMs, s.ATMs)
	}
	s.requireSettings(t, b)
	books := b.Converge()
	s.requireBooks(t, books)
	receipts := s.requireReceipts(t, b)
	if again := b.Converge(); len(again.Journal) != len(books.Journal) {
		t.Errorf("repeats grew the journal from %d lines to %d", len(books.Journal), len(again.Journal))
	}

	b.SetMode(config.ConsistencyFirst)
	balance := books.Account("1003").Balance
	for _, atm := range b.ATMs {
		b.AwaitReady(atm)
		receipt := b.SignIn(atm, "1003").Withdraw(1_00, client.Key("new at "+atm))
		balance -= 1_00
		if !receipt.Final || receipt.Balance != balance {
			t.Errorf("%s answered %+v, want a final balance of %v", atm, receipt, balance)
		}
		receipts = append(receipts, receipt)
	}
	harness.Check(t, b.Converge().Audit(receipts...))
}

func (s story) requireSettings(t *testing.T, b *harness.Bank) {
	t.Helper()
	got, err := b.Panel.Settings(t.Context())
	harness.Check(t, err)
	want := s.Settings
	if got.Mode != want.Mode || got.Quorum != want.Quorum || got.MaxWait != want.MaxWait || *got.StandInLimit != *want.StandInLimit {
		t.Errorf("the settings are %+v, want %+v", got, want)
	}
}

func (s story) requireBooks(t *testing.T, books harness.Books) {
	t.Helper()
	sameEntry := func(a, b api.JournalLine) bool {
		return a.Tag == b.Tag && a.ID == b.ID && a.Origin == b.Origin && a.Kind == b.Kind &&
			a.Account == b.Account && a.To == b.To && a.Amount == b.Amount
	}
	if start := books.Journal[:min(len(s.Settled), len(books.Journal))]; !slices.EqualFunc(start, s.Settled, sameEntry) {
		t.Errorf("the journal is %+v, and began %+v", books.Journal, s.Settled)
	}
	if !slices.Equal(books.Accounts, s.Accounts) {
		t.Errorf("the accounts are %+v, want %+v", books.Accounts, s.Accounts)
	}
}

// requireReceipts looks up each receipt and repeats its request, and returns the receipts as they now stand.
func (s story) requireReceipts(t *testing.T, b *harness.Bank) (receipts []api.Receipt) {
	t.Helper()
	for _, p := range s.Payments {
		if !slices.Contains(s.ATMs, p.ATM) { // it has been removed
			receipts = append(receipts, p.Receipt)
			continue
		}
		b.AwaitReady(p.ATM)
		customer := b.SignIn(p.ATM, p.Receipt.Account)
		found := customer.Receipt(p.Receipt)
		if !found.Final {
			found = customer.Settled(found)
		}
		for _, got := range []api.Receipt{found, p.repeat(customer)} {
			if essence(got) != essence(p.Receipt) {
				t.Errorf("%s at %s was told %s, and is now told %s", p.Key, p.ATM, essence(p.Receipt), essence(got))
			}
		}
		receipts = append(receipts, found)
	}
	return receipts
}

func (p payment) repeat(customer harness.Customer) api.Receipt {
	switch r, key := p.Receipt, client.Key(p.Key); r.Kind {
	case "deposit":
		return customer.Deposit(r.Amount, key)
	case "transfer":
		return customer.Transfer(r.To, r.Amount, key)
	default:
		return customer.Withdraw(r.Amount, key)
	}
}

// essence is the part of a receipt that never changes.
func essence(r api.Receipt) string {
	if !r.Final {
		r.Tag = "" // a late entry gets another
	}
	return fmt.Sprint(r.ID, " ", r.Tag, " ", r.Kind, " ", r.Amount, " ", r.Status, " ", r.Reason, " final=", r.Final, " ", r.Balance)
}
