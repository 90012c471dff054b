package disktest

import (
	"fmt"
	"math/rand/v2"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

// Who is the ATM whose disk is under test. It is not the first, so that no test passes on a zero.
var Who = store.Identity{Bank: "test-bank", Name: "atm-2", Members: []string{"atm-1", "atm-2", "atm-3"}}

// Self is Who's origin.
const Self = 1

// Traffic makes up a bank's journal, with every kind of entry and outcome, and with stamps that tie.
type Traffic struct {
	random   *rand.Rand
	accounts int
	book     *bank.Book
	now      bank.Stamp
	seq      [3]uint64
	opened   int
	advices  [3][]bank.Entry // owed, by origin
}

// NewTraffic starts a journal over a number of accounts, which are numbered from 1000.
func NewTraffic(seed uint64, accounts int) *Traffic {
	// The book is never told that anything is stored, so it needs no history.
	book := bank.NewBook(Self, len(Who.Members), bank.Snapshot{}, nil)
	return &Traffic{random: rand.New(rand.NewPCG(seed, 0)), accounts: accounts, book: book, now: 1e18}
}

// Account returns the ID of the nth account.
func Account(n int) bank.AccountID { return bank.AccountID(fmt.Sprint(1000 + n)) }

// Next returns a batch of at least n more postings, with the own entries and answers behind them.
func (t *Traffic) Next(n int) store.Batch {
	var b store.Batch
	for t.book.Unsettled() < n {
		t.now += bank.Stamp(2 + t.random.IntN(1e6))
		for origin := range t.seq {
			if t.random.IntN(3) == 0 {
				t.add(origin, &b)
			}
		}
	}
	b.Frontier = t.now + 1
	err := t.book.Settle(b.Frontier, func(p bank.Posting) {
		s := store.Settled{Posting: p}
		if p.ID.Origin == Self {
			s.Waited = time.Duration(t.random.IntN(1e9))
		}
		b.Settled = append(b.Settled, s)
	})
	if err != nil {
		panic(err)
	}
	return b
}

// Accounts returns the accounts after every batch so far.
func (t *Traffic) Accounts() []bank.Account { return t.book.Accounts() }

func (t *Traffic) add(origin int, b *store.Batch) {
	var e bank.Entry
	if owed := t.advices[origin]; len(owed) > 0 && t.random.IntN(2) == 0 {
		e, t.advices[origin] = owed[0], owed[1:]
	} else {
		e = t.request()
	}
	t.seq[origin]++
	e.ID, e.Seq = bank.ID{Stamp: t.now, Origin: origin}, t.seq[origin]
	t.book.Learn(e)
	if e.Kind.IsDebit() && e.To != unknown && t.random.IntN(4) == 0 {
		told := bank.Answer{Reason: bank.Reason(t.random.IntN(2)), Balance: bank.Cents(t.random.IntN(2e4) - 1e4)}
		t.advices[origin] = append(t.advices[origin], e.Advise(told))
	}
	if origin != Self {
		return
	}
	b.Own = append(b.Own, e)
	if e.Kind == bank.Advice {
		b.Told = append(b.Told, store.Told{Stamp: e.Ref, Answer: e.Told, Waited: time.Duration(e.ID.Stamp - e.Ref), Advice: e.ID.Stamp})
	}
}

// unknown is an account that is never opened.
const unknown bank.AccountID = "0000"

func (t *Traffic) request() bank.Entry {
	e := bank.Entry{Amount: bank.Cents(1 + t.random.IntN(8000))}
	if t.opened < t.accounts {
		e.Kind, e.Account = bank.Open, Account(t.opened)
		e.Terms = &bank.Terms{OverdraftLimit: bank.Cents(t.opened % 2 * 20000), OverdraftFee: 3000, PINHash: "hash"}
		t.opened++
		return e
	}
	n := t.random.IntN(t.accounts)
	e.Account = Account(n)
	if t.random.IntN(2) == 0 {
		e.Key = bank.KeyOf(fmt.Sprint(t.random.Uint64()))
	}
	switch roll := t.random.IntN(20); {
	case roll < 8:
		e.Kind = bank.Deposit
	case roll < 15:
		e.Kind = bank.Withdrawal
	case roll < 18 && t.accounts > 1:
		e.Kind, e.To = bank.Transfer, Account((n+1)%t.accounts)
	case roll < 19:
		e.Kind, e.To = bank.Transfer, unknown
	default:
		e.Kind, e.Terms = bank.Open, &bank.Terms{PINHash: "again"}
	}
	return e
}
