package bank_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"calbank/bank"
)

// The ATMs in these tests. The book is here's.
const here, there = 0, 1

// The accounts, with $100 each and a fee of $30. Only lenient may go below zero, by $200.
const strict, lenient bank.AccountID = "1001", "1002"

var (
	paid    = bank.Answer{}
	refused = bank.Answer{Reason: bank.InsufficientFunds}
)

// testBook drives a book. It stamps entries 10, 20, … and stores each posting as soon as it is made.
type testBook struct {
	*bank.Book
	t       testing.TB
	now     bank.Stamp
	seq     [2]uint64
	history map[bank.ID]bank.Posting
	failure error // of reading the history
}

func newTestBook(t testing.TB) *testBook {
	return testBookWith(t, 10000)
}

func testBookWith(t testing.TB, balance bank.Cents) *testBook {
	d := &testBook{t: t, history: make(map[bank.ID]bank.Posting)}
	d.Book = bank.NewBook(here, bank.Snapshot{Accounts: []bank.Account{
		{ID: strict, Balance: balance, Terms: bank.Terms{OverdraftFee: 3000}},
		{ID: lenient, Balance: 10000, Terms: bank.Terms{OverdraftLimit: 20000, OverdraftFee: 3000}},
	}}, stored{d})
	return d
}

// stored is a test book's history.
type stored struct{ *testBook }

func (d stored) UnderKey(account bank.AccountID, key bank.Key) (found []bank.Posting, err error) {
	for _, p := range d.history {
		if p.Account == account && p.Key == key {
			found = append(found, p)
		}
	}
	slices.SortFunc(found, func(a, b bank.Posting) int { return a.Tag.Compare(b.Tag) })
	return found, d.failure
}

func (d stored) Posting(id bank.ID) (bank.Posting, bool, error) {
	p, ok := d.history[id]
	return p, ok, d.failure
}

// stamp numbers an entry that the book is yet to learn.
func (d *testBook) stamp(origin int, e bank.Entry) bank.Entry {
	d.now += 10
	d.seq[origin]++
	e.ID, e.Seq = bank.ID{Stamp: d.now, Origin: origin}, d.seq[origin]
	return e
}

func (d *testBook) learn(origin int, e bank.Entry) bank.Entry {
	e = d.stamp(origin, e)
	d.Learn(e)
	return e
}

// Settle folds through a stamp, in the first epoch.
func (d *testBook) Settle(through bank.Stamp, each func(bank.Posting)) error {
	_, err := d.SettleEpoch(bank.Span{Through: through}, each)
	return err
}

// settle settles through an entry and returns its posting.
func (d *testBook) settle(through bank.Entry) bank.Posting {
	d.t.Helper()
	equal(d.t, d.Settle(through.ID.Stamp, func(p bank.Posting) { d.history[p.ID] = p }), nil)
	d.Stored(through.ID)
	return d.history[through.ID]
}

func (d *testBook) post(e bank.Entry) bank.Posting { return d.settle(d.learn(there, e)) }

func (d *testBook) expect(id bank.AccountID, settled, provisional bank.Cents) {
	d.t.Helper()
	account, _ := d.Account(id)
	believed, _ := d.Provisional(id)
	equal(d.t, [2]bank.Cents{account.Balance, believed}, [2]bank.Cents{settled, provisional})
}

func open(id bank.AccountID, amount bank.Cents) bank.Entry {
	return bank.Entry{Kind: bank.Open, Account: id, Amount: amount, Terms: &bank.Terms{}}
}

func deposit(id bank.AccountID, amount bank.Cents) bank.Entry {
	return bank.Entry{Kind: bank.Deposit, Account: id, Amount: amount}
}

func withdraw(id bank.AccountID, amount bank.Cents) bank.Entry {
	return bank.Entry{Kind: bank.Withdrawal, Account: id, Amount: amount}
}

func transfer(from, to bank.AccountID, amount bank.Cents) bank.Entry {
	return bank.Entry{Kind: bank.Transfer, Account: from, To: to, Amount: amount}
}

func TestJournalOrderIsStampThenOrigin(t *testing.T) {
	d := newTestBook(t)
	for _, id := range []bank.ID{{Stamp: 5, Origin: there}, {Stamp: 6, Origin: there}, {Stamp: 9, Origin: there}, {Stamp: 6}} {
		e := d.stamp(id.Origin, withdraw(strict, 4000))
		e.ID = id
		d.Learn(e)
	}
	var got []string
	note := func(p bank.Posting) { got = append(got, p.ID.String()+" "+p.Answer.Reason.String()) }
	equal(t, d.Settle(8, note), nil)
	equal(t, d.Settle(3, note), nil)
	equal(t, got, []string{"5-1 ", "6-0 ", "6-1 insufficient_funds"})
	equal(t, d.Frontier(), 8)
	equal(t, d.Unsettled(), 1)
}

func TestAnEntryThatWouldForkTheJournalStopsTheBook(t *testing.T) {
	for says, spoil := range map[string]func(*bank.Entry){
		"after the ledger was settled": func(e *bank.Entry) { e.ID, e.Seq = bank.ID{Stamp: 5, Origin: here}, 1 },
		"number 4, does not follow":    func(e *bank.Entry) { e.Seq++ },
		"number 3, does not follow":    func(e *bank.Entry) { e.ID.Stamp = 20 },
		"no such origin":               func(e *bank.Entry) { e.ID.Origin, e.Seq = -1, 1 },
		"the amount":                   func(e *bank.Entry) { e.Amount = -1 },
		"not a debit in the journal":   func(e *bank.Entry) { e.Kind, e.Ref = bank.Advice, 10 },
	} {
		d := newTestBook(t)
		d.post(deposit(strict, 1))
		equal(t, d.Settle(15, nil), nil)
		d.learn(there, deposit(strict, 1))
		e := d.stamp(there, deposit(strict, 1))
		spoil(&e)
		d.Learn(e)
		err := d.Settle(100, func(bank.Posting) { t.Error("settled an entry") })
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error that says %q", err, says)
		}
	}
}

func TestAFailedReadStopsTheBookRatherThanMissARepeat(t *testing.T) {
	d := newTestBook(t)
	d.post(keyed(withdraw(strict, 2000), "rent"))
	d.failure = errors.New("disk")
	d.learn(here, keyed(withdraw(strict, 2000), "rent"))
	equal(t, errors.Is(d.Settle(d.now, nil), d.failure), true)
}

func TestBookRemembersADebitUntilItIsStored(t *testing.T) {
	d := newTestBook(t)
	debit := d.learn(there, withdraw(strict, 20000))
	equal(t, d.Settle(d.now, func(bank.Posting) {}), nil)
	equal(t, d.post(debit.Advise(paid)).Settlement, bank.ForcePosted)
}

func TestMarksDoNotDependOnTheStepsTaken(t *testing.T) {
	const second = 1_000_000_000
	marks := func(step bank.Stamp, amount bank.Cents) []bank.Mark {
		d := newTestBook(t)
		for range 100 {
			d.now += second/4 - 10
			d.learn(there, deposit(strict, amount))
		}
		for through := bank.Stamp(0); through < d.now; through += step {
			equal(t, d.Settle(min(through+step, d.now), func(bank.Posting) {}), nil)
		}
		return d.Marks()
	}
	want := marks(100*second, 1)
	equal(t, len(want), 16)
	equal(t, want[0], bank.Mark{Stamp: 9 * second, Entries: 36, Digest: want[0].Digest})
	equal(t, marks(second*3/7, 1), want)
	equal(t, marks(second, 2)[0].Digest == want[0].Digest, false)
}

func TestUnsettledEntriesComeBackWhole(t *testing.T) {
	d := newTestBook(t)
	equal(t, d.UnsettledFrom(there, 0, 10), nil)
	var all []bank.Entry
	for range 200 {
		for _, e := range everyKind[:4] {
			all = append(all, d.learn(there, e))
		}
		all = append(all, d.learn(there, all[len(all)-1].Advise(bank.Answer{Reason: bank.StandInLimit, Balance: 3})))
	}
	d.settle(all[299])
	equal(t, d.UnsettledFrom(there, 0, 1000), all[300:])
	equal(t, d.UnsettledFrom(there, 510, 5), all[510:515])
	equal(t, d.UnsettledFrom(there, 1000, 5), nil)
}

func TestAccountsAreListedByIDWhateverTheirOrderOfOpening(t *testing.T) {
	d := newTestBook(t)
	for _, id := range []bank.AccountID{"9000", "0007", "10015"} {
		d.post(open(id, 1))
	}
	var ids []bank.AccountID
	for _, a := range d.FirstAccounts(4) {
		ids = append(ids, a.ID)
	}
	equal(t, ids, []bank.AccountID{"0007", strict, "10015", lenient})
}

// BenchmarkWatching lists what the panel asks for, while an account is opened between any two looks.
func BenchmarkWatching(b *testing.B) {
	for _, accounts := range []int{1000, 100_000} {
		b.Run(fmt.Sprint(accounts), func(b *testing.B) {
			d := newTestBook(b)
			openOne := func() { d.post(open(bank.AccountID(fmt.Sprintf("%019d", uint64(d.now)*2654435761%1e19)), 1)) }
			for range accounts {
				openOne()
			}
			for b.Loop() {
				openOne()
				d.FirstAccounts(500)
			}
		})
	}
}
