package disktest

import (
	"fmt"
	"math"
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
	origins  [3]int
	start    bank.Stamp // of the epoch
	leftOut  bool
	opened   int
	keyed    []bank.Entry    // the latest requests with keys
	advices  [3][]bank.Entry // owed, by member
}

// NewTraffic starts a journal over a number of accounts, which are numbered from 1000.
func NewTraffic(seed uint64, accounts int) *Traffic {
	// The book is never told that anything is stored, so it needs no history.
	book := bank.NewBook(Self, bank.Snapshot{}, nil)
	return &Traffic{origins: [3]int{0, 1, 2}, random: rand.New(rand.NewPCG(seed, 0)), accounts: accounts, book: book, now: 1e18}
}

// Account returns the ID of the nth account.
func Account(n int) bank.AccountID { return bank.AccountID(fmt.Sprint(1000 + n)) }

// Next makes at least n more entries, and returns the batch of postings, own entries and answers.
func (t *Traffic) Next(n int) store.Batch {
	var b store.Batch
	for n += t.book.Unsettled(); t.book.Unsettled() < n; {
		t.now += bank.Stamp(2 + t.random.IntN(1e6))
		for member := range t.origins {
			if t.random.IntN(3) == 0 {
				t.add(member, &b)
			}
		}
	}
	b.Frontier = t.now + 1
	span := bank.Span{Start: t.start, Through: b.Frontier}
	if t.leftOut {
		span.Limit = func(origin int) uint64 {
			if origin == t.origins[2] {
				return 0
			}
			return math.MaxUint64
		}
	}
	_, err := t.book.SettleEpoch(span, func(p bank.Posting) {
		s := store.Settled{Posting: p}
		if p.ID.Origin == Self {
			s.Waited, s.Copies = time.Duration(t.random.IntN(1e9)), int(p.Seq%4)
		}
		b.Settled = append(b.Settled, s)
	})
	if err != nil {
		panic(err)
	}
	return b
}

// LeaveOut starts an epoch without the third member, whose entries then wait, or one that takes it back.
func (t *Traffic) LeaveOut(out bool) { t.leftOut, t.start = out, t.now+1 }

// Replace gives the third member a new origin.
func (t *Traffic) Replace(origin int) { t.origins[2], t.advices[2] = origin, nil }

// Accounts returns the accounts after every batch so far.
func (t *Traffic) Accounts() []bank.Account { return t.book.Accounts() }

func (t *Traffic) add(member int, b *store.Batch) {
	origin := t.origins[member]
	var e bank.Entry
	if owed := t.advices[member]; len(owed) > 0 && t.random.IntN(2) == 0 {
		e, t.advices[member] = owed[0], owed[1:]
	} else {
		e = t.requestOrRepeat()
	}
	e.ID, e.Seq = bank.ID{Stamp: t.now, Origin: origin}, t.book.Learnt(origin).Seq+1
	t.book.Learn(e)
	if e.Kind.IsDebit() && e.To != unknown && t.random.IntN(4) == 0 {
		told := bank.Answer{Reason: bank.Reason(t.random.IntN(2)), Balance: bank.Cents(t.random.IntN(2e4) - 1e4)}
		t.advices[member] = append(t.advices[member], e.Advise(told))
	}
	if origin != Self {
		return
	}
	b.Held = append(b.Held, e)
	if e.Kind == bank.Advice {
		b.Told = append(b.Told, store.Told{Stamp: e.Ref, Answer: e.Told, Waited: time.Duration(e.ID.Stamp - e.Ref), Advice: e.ID.Stamp, Origin: Self, Copies: int(e.Seq % 3)})
	}
}

// unknown is an account that is never opened.
const unknown bank.AccountID = "0000"

func (t *Traffic) requestOrRepeat() bank.Entry {
	const remembered = 50
	if len(t.keyed) > 0 && t.random.IntN(20) == 0 {
		return t.keyed[t.random.IntN(len(t.keyed))]
	}
	e := t.request()
	if e.HasAccountKey() {
		t.keyed = append(t.keyed[max(len(t.keyed)-remembered, 0):], e)
	}
	return e
}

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
		e.Key, e.LocalKey = bank.KeyOf(fmt.Sprint(t.random.Uint64())), t.random.IntN(8) == 0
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
