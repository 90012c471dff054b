package e2e

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
)

// audit checks settled books against the answered receipts of every request that was not refused.
func audit(books harness.Books, receipts []api.Receipt) error {
	receipts = slices.SortedFunc(slices.Values(receipts), func(a, b api.Receipt) int { return byTag(a.Tag, b.Tag) })
	f, err := foldAndCheckQueries(books.Journal, receipts)
	if err != nil {
		return err
	}
	receipts = slices.DeleteFunc(receipts, func(r api.Receipt) bool { return r.Kind == "balance" })
	told := map[string]bool{}
	for _, r := range receipts {
		if err := checkReceipt(r, f.outcomes[r.ID]); err != nil {
			return fmt.Errorf("%w: %+v", err, r)
		}
		if told[r.ID] {
			return fmt.Errorf("two requests share the receipt %s", r.ID)
		}
		told[r.ID] = true
	}
	for _, line := range books.Journal {
		if !told[line.ID] && line.Kind != "open" && line.Kind != "advice" {
			return fmt.Errorf("no customer has a receipt for %+v", line)
		}
	}
	return checkAccounts(books, f, receipts)
}

// foldAndCheckQueries compares each final balance query with the fold at its tag.
func foldAndCheckQueries(journal []api.JournalLine, receipts []api.Receipt) (*fold, error) {
	if !slices.IsSortedFunc(journal, func(a, b api.JournalLine) int { return byTag(a.Tag, b.Tag) }) {
		return nil, fmt.Errorf("the journal of %d lines is out of order", len(journal))
	}
	f := newFold()
	for len(journal)+len(receipts) > 0 {
		if len(receipts) == 0 || len(journal) > 0 && byTag(journal[0].Tag, receipts[0].Tag) <= 0 {
			if err := f.apply(journal[0]); err != nil {
				return nil, err
			}
			journal = journal[1:]
			continue
		}
		if r := receipts[0]; r.Kind == "balance" && r.Final && r.Balance != f.accounts[r.Account].balance {
			return nil, fmt.Errorf("a final balance differs from the fold's %v: %+v", f.accounts[r.Account].balance, r)
		}
		receipts = receipts[1:]
	}
	return f, nil
}

func checkReceipt(r api.Receipt, o *outcome) error {
	if o == nil {
		return fmt.Errorf("the journal lacks %s", r.ID)
	}
	line, approved := o.line, r.Status == api.Approved
	switch {
	case line.Kind != r.Kind || line.Account != r.Account || line.To != r.To || line.Amount != r.Amount || line.Tag != r.Tag:
		return fmt.Errorf("the journal has another request, %+v", line)
	case r.Final && (approved != (o.reason == "") || r.Reason != o.reason || r.Balance != o.balance || o.settlement != ""):
		return fmt.Errorf("a final answer differs from the fold's %+v", *o)
	case !r.Final && r.Kind != "deposit" && (o.settlement == "" || o.paid != approved):
		return fmt.Errorf("no advice says what the customer was told; the fold has %+v", *o)
	case r.Kind != "deposit" && r.Settlement != "" && r.Settlement != o.settlement:
		return fmt.Errorf("the fold's settlement is %q", o.settlement)
	}
	return nil
}

// checkAccounts compares the books with the fold, and with the sum of what customers were told.
func checkAccounts(books harness.Books, f *fold, receipts []api.Receipt) error {
	told := map[bank.AccountID]bank.Cents{}
	for _, r := range receipts {
		switch {
		case r.Status != api.Approved:
		case r.Kind == "deposit":
			told[r.Account] += r.Amount
		default:
			told[r.Account] -= r.Amount
			told[r.To] += r.Amount
		}
	}
	if len(books.Accounts) != len(f.accounts) {
		return fmt.Errorf("the books have %d accounts and the fold %d", len(books.Accounts), len(f.accounts))
	}
	for id, want := range f.accounts {
		got := books.Account(id)
		if got.Balance != want.balance || got.Fees != want.fees {
			return fmt.Errorf("the books show %+v and the fold %v with fees of %v", got, want.balance, want.fees)
		}
		if sum := want.opening.Amount + told[id] - got.Fees; got.Balance != sum {
			return fmt.Errorf("the books show %+v, but its receipts add up to %v", got, sum)
		}
	}
	return nil
}

func byTag(a, b string) int { return cmp.Compare(nanoseconds(a), nanoseconds(b)) }

func nanoseconds(tag string) int64 {
	text, _, _ := strings.Cut(tag, "/")
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		panic(fmt.Sprintf("%q is no tag", tag))
	}
	return n
}

// evidence is an honest history, for TestAuditRejectsBadBooks to falsify.
type evidence struct {
	harness.Books
	receipts []api.Receipt
}

func doubleSpend() *evidence {
	return &evidence{
		Books: harness.Books{
			Journal: []api.JournalLine{
				{ID: "o", Tag: "1/0", Kind: "open", Account: "1001", Amount: 100, OverdraftFee: 30},
				{ID: "a", Tag: "2/0", Kind: "withdrawal", Account: "1001", Amount: 80},
				{ID: "b", Tag: "4/0", Kind: "withdrawal", Account: "1001", Amount: 80},
				{ID: "c", Tag: "5/0", Kind: "advice", Ref: "b", Paid: true},
			},
			Accounts: []api.Account{{ID: "1001", Balance: -90, Fees: 30}},
		},
		receipts: []api.Receipt{
			{ID: "a", Tag: "2/0", Kind: "withdrawal", Account: "1001", Amount: 80, Status: api.Approved, Final: true, Balance: 20},
			{ID: "q", Tag: "3/0", Kind: "balance", Account: "1001", Status: api.Approved, Final: true, Balance: 20},
			{ID: "b", Tag: "4/0", Kind: "withdrawal", Account: "1001", Amount: 80, Status: api.Approved, Balance: 20},
		},
	}
}

func TestAuditRejectsBadBooks(t *testing.T) {
	honest := doubleSpend()
	harness.Check(t, audit(honest.Books, honest.receipts))
	for want, falsify := range map[string]func(*evidence){
		"the journal lacks b":       func(e *evidence) { e.Journal = e.Journal[:2] },
		"no customer has a receipt": func(e *evidence) { e.receipts = e.receipts[:2] },
		"in the journal twice":      func(e *evidence) { e.Journal = slices.Insert(e.Journal, 1, e.Journal[1]) },
		"out of order":              func(e *evidence) { slices.Reverse(e.Journal) },
		"another request":           func(e *evidence) { e.receipts[0].Amount++ },
		"a final answer differs":    func(e *evidence) { e.receipts[2].Final = true },
		"a final balance differs":   func(e *evidence) { e.receipts[1].Balance = 100 },
		"no advice says":            func(e *evidence) { e.Journal[3].Paid = false },
		"the fold's settlement":     func(e *evidence) { e.receipts[2].Settlement = "confirmed" },
		"the books show":            func(e *evidence) { e.Accounts[0].Balance++ },
	} {
		e := doubleSpend()
		falsify(e)
		if err := audit(e.Books, e.receipts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
