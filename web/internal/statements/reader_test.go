package statements

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
)

// books is a node whose journal the real rule has folded.
type books struct {
	store.List
	book     *bank.Book
	seqs     map[int]uint64
	receipts map[bank.ID]atm.Receipt
	read     int
}

func newBooks(t *testing.T) *books {
	b := &books{seqs: map[int]uint64{}, receipts: map[bank.ID]atm.Receipt{}}
	b.book = bank.NewBook(-1, bank.Snapshot{}, b)
	b.post(t, 0, bank.Entry{Kind: bank.Open, Account: "1001", Amount: 100, Terms: &bank.Terms{OverdraftFee: 7}})
	b.post(t, 0, bank.Entry{Kind: bank.Open, Account: "1002", Terms: &bank.Terms{}})
	return b
}

func (b *books) post(t *testing.T, origin int, e bank.Entry) bank.Entry {
	t.Helper()
	b.seqs[origin]++
	e.ID, e.Seq = bank.ID{Stamp: bank.Stamp(len(b.List) + 1), Origin: origin}, b.seqs[origin]
	b.book.Learn(e)
	_, err := b.book.SettleEpoch(bank.Span{Through: e.ID.Stamp}, func(p bank.Posting) {
		b.List = append(b.List, store.Settled{Posting: p})
	})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func (b *books) Posting(bank.ID) (bank.Posting, bool, error) { return bank.Posting{}, false, nil }

func (b *books) UnderKey(bank.AccountID, bank.Key) ([]bank.Posting, error) { return nil, nil }

func (b *books) Balance(id bank.AccountID) (atm.Balance, bool) {
	account, found := b.book.Account(id)
	return atm.Balance{Account: account}, found
}

func (b *books) Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	page, err := b.List.Statement(ctx, account, before, limit)
	b.read += len(page)
	return page, err
}

func (b *books) Receipt(_ context.Context, _ bank.AccountID, id bank.ID, _ time.Duration) (atm.Receipt, error) {
	if receipt, own := b.receipts[id]; own {
		return receipt, nil
	}
	return atm.Receipt{}, atm.ErrNotFound
}

// whole returns a statement, oldest first, and checks that it adds up.
func whole(t *testing.T, r *Reader, account bank.AccountID, limit int) (words []string) {
	t.Helper()
	var all []Line
	for before, more := (bank.ID{}), true; more; more = before != (bank.ID{}) {
		lines, next, err := r.Page(t.Context(), account, before, limit)
		if err != nil {
			t.Fatal(err)
		}
		all, before = append(all, lines...), next
	}
	var sum bank.Cents
	for _, l := range slices.Backward(all) {
		change, fee, balance := l.Effect(account)
		if sum += change - fee; sum != balance {
			t.Errorf("the lines add up to %v at %+v", sum, l)
		}
		words = append(words, fmt.Sprintf("%v %d [%v|%v]", l.Kind, change, l.Heard, l.Correction))
	}
	return words
}

func want(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

var overLimit = bank.Answer{Reason: bank.StandInLimit}

func TestADebitSaysWhatWasToldOnWhicheverPageItsAdviceIs(t *testing.T) {
	b := newBooks(t)
	refused := b.post(t, 0, bank.Entry{Kind: bank.Transfer, Account: "1001", To: "1002", Amount: 80})
	paid := b.post(t, 1, bank.Entry{Kind: bank.Withdrawal, Account: "1001", Amount: 110})
	b.post(t, 0, bank.Entry{Kind: bank.Deposit, Account: "1001", Amount: 5})
	b.post(t, 0, refused.Advise(overLimit))
	b.post(t, 1, paid.Advise(bank.Answer{}))
	for limit := 1; limit <= 7; limit++ {
		want(t, whole(t, NewReader(b), "1001", limit),
			"open 100 [|]", "transfer -80 [stand_in_limit|reversed]", "withdrawal 0 [|force_posted]", "deposit 5 [|]",
			"advice 80 [stand_in_limit|reversed]", "advice -110 [|force_posted]")
		want(t, whole(t, NewReader(b), "1002", limit),
			"open 0 [|]", "transfer 80 [|]", "advice -80 [stand_in_limit|reversed]")
	}
}

func TestARepeatedOperationIsThereOnceAsItsLastAttemptWasTold(t *testing.T) {
	b := newBooks(t)
	request := bank.Entry{Kind: bank.Withdrawal, Account: "1001", Amount: 110, Key: bank.KeyOf("rent")}
	b.post(t, 0, request)
	b.post(t, 1, b.post(t, 1, request).Advise(bank.Answer{}))
	for _, limit := range []int{1, 5} {
		want(t, whole(t, NewReader(b), "1001", limit), "open 100 [|]", "withdrawal 0 [|force_posted]", "advice -110 [|force_posted]")
	}
}

func TestTheATMThatAnsweredSaysSoBeforeItsAdviceSettles(t *testing.T) {
	b := newBooks(t)
	refused := b.post(t, 0, bank.Entry{Kind: bank.Withdrawal, Account: "1001", Amount: 80})
	b.receipts[refused.ID] = atm.Receipt{Answer: overLimit}
	want(t, whole(t, NewReader(b), "1001", 5), "open 100 [|]", "withdrawal -80 [stand_in_limit|]")
}

func TestPagingStaysLinearAndSeesLaterCorrections(t *testing.T) {
	const debits = 300
	b := newBooks(t)
	r := NewReader(b)
	first := b.post(t, 1, bank.Entry{Kind: bank.Withdrawal, Account: "1001", Amount: 1})
	for range debits {
		b.post(t, 0, b.post(t, 0, bank.Entry{Kind: bank.Withdrawal, Account: "1001", Amount: 1}).Advise(overLimit))
	}
	want(t, whole(t, r, "1001", 10)[1:3], "withdrawal -1 [|]", "withdrawal -1 [stand_in_limit|reversed]")
	if b.read > 3*2*debits {
		t.Errorf("%d lines were read", b.read)
	}
	b.post(t, 1, first.Advise(overLimit))
	want(t, whole(t, r, "1001", 10)[1:3], "withdrawal -1 [stand_in_limit|reversed]", "withdrawal -1 [stand_in_limit|reversed]")
}
