package bank_test

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"calbank/bank"
)

// at learns an origin's next entry, with a stamp of the test's choosing.
func (d *testBook) at(stamp bank.Stamp, origin int, e bank.Entry) bank.Entry {
	e.ID, e.Seq = bank.ID{Stamp: stamp, Origin: origin}, d.Learnt(origin).Seq+1
	d.Learn(e)
	return e
}

// fold settles a span, and describes its postings as "ID@TAG", with a star if late.
func (d *testBook) fold(span bank.Span) (postings string, done bool) {
	d.t.Helper()
	var list []string
	done, err := d.SettleEpoch(span, func(p bank.Posting) {
		d.history[p.ID] = p
		list = append(list, p.ID.String()+"@"+p.Tag.String()+map[bool]string{true: "*"}[p.Late()])
	})
	equal(d.t, err, nil)
	return strings.Join(list, " "), done
}

func (d *testBook) expectFold(span bank.Span, postings string, done bool, frontier bank.Stamp) {
	d.t.Helper()
	got, gotDone := d.fold(span)
	equal(d.t, got, postings)
	equal(d.t, gotDone, done)
	equal(d.t, d.Frontier(), frontier)
}

func only(origin int) func(int) uint64 {
	return func(o int) uint64 { return map[int]uint64{origin: math.MaxUint64}[o] }
}

func TestALeftOutOriginsEntriesAreFoldedLate(t *testing.T) {
	const away = 70000
	d := newTestBook(t)
	d.at(10, away, deposit(strict, 1))
	d.at(20, here, deposit(strict, 1))
	d.expectFold(bank.Span{Through: 30, Limit: only(here)}, "20-0@20/0", true, 30)
	d.at(25, away, deposit(strict, 1))
	d.at(40, here, deposit(strict, 1))
	d.expectFold(bank.Span{Through: bank.Forever, Limit: only(here)}, "40-0@40/0", true, 39)

	d.at(50, away, deposit(strict, 1))
	d.at(60, away, deposit(strict, 1))
	d.at(60, here, deposit(strict, 1))
	equal(t, d.ReadTag(45, 50), bank.Tag{Time: 50})
	d.expectFold(bank.Span{Start: 50, Through: 70, Most: 2}, "10-70000@50/1* 25-70000@50/2*", false, 49)
	equal(t, d.ReadTag(45, 50), bank.Tag{Time: 50, Microstep: 2})
	equal(t, d.ReadTag(55, 50), bank.Tag{Time: 55})
	d.expectFold(bank.Span{Start: 50, Through: 70, Most: 3}, "50-70000@50/3 60-0@60/0 60-70000@60/1", true, 70)
	equal(t, d.Totals().Late, 2)

	d.at(65, away, deposit(strict, 1))
	if _, err := d.SettleEpoch(bank.Span{Start: 69, Through: 80}, nil); err == nil {
		t.Error("an epoch started behind the frontier")
	}
	d.expectFold(bank.Span{Start: 70, Through: 80}, "65-70000@70/1*", true, 80)
}

func TestMicrostepsCarryIntoNanoseconds(t *testing.T) {
	equal(t, bank.Tag{Time: 5, Microstep: math.MaxUint32}.Next(), bank.Tag{Time: 6})
}

func TestStreamsAreKnownFromARestartOn(t *testing.T) {
	d := newTestBook(t)
	d.Book = bank.NewBook(here, bank.Snapshot{Settled: map[int]bank.Cursor{900: {Seq: 7, Stamp: 70}}}, stored{d})
	equal(t, d.Learnt(900), bank.Cursor{Seq: 7, Stamp: 70})
	d.at(80, 900, deposit(strict, 1))
	equal(t, [2]bank.Cursor{d.Settled(900), d.Learnt(900)}, [2]bank.Cursor{{Seq: 7, Stamp: 70}, {Seq: 8, Stamp: 80}})
	for seq, want := range map[uint64]bank.Stamp{7: 0, 8: 80, 9: 0} {
		stamp, ok := d.StampOf(900, seq)
		equal(t, stamp, want)
		equal(t, ok, want != 0)
	}
	e := deposit(strict, 1)
	e.ID, e.Seq = bank.ID{Stamp: 90, Origin: 901}, 2
	d.Learn(e)
	equal(t, d.Settle(100, nil) != nil, true)
}

func TestALateDebitIsRememberedUntilItsPlaceIsStored(t *testing.T) {
	d := newTestBook(t)
	first := d.at(50, here, deposit(strict, 1))
	d.fold(bank.Span{Through: 60})
	debit := d.at(10, there, withdraw(strict, 20000))
	d.fold(bank.Span{Start: 60, Through: 70})
	clear(d.history)
	d.Stored(first.ID)
	d.Stored(first.ID)
	advice := d.at(20, there, debit.Advise(paid))
	d.fold(bank.Span{Start: 70, Through: 80})
	equal(t, d.history[advice.ID].Settlement, bank.ForcePosted)

	d.Stored(advice.ID)
	d.at(30, there, debit.Advise(paid))
	equal(t, d.Settle(90, nil) != nil, true) // the book has let go of it, and this history never had it
}

func TestAMarkCoversTheLateEntriesOfItsSecond(t *testing.T) {
	const second = 1_000_000_000
	marks := func(reach func(*testBook)) []bank.Mark {
		d := newTestBook(t)
		reach(d)
		d.at(5, there, deposit(strict, 1))
		d.fold(bank.Span{Start: 2 * second, Through: 3*second + 1})
		return d.Marks()
	}
	want := marks(func(*testBook) {})
	equal(t, []uint64{want[0].Entries, want[1].Entries, want[2].Entries}, []uint64{0, 1, 1})
	equal(t, marks(func(d *testBook) { d.fold(bank.Span{Through: 2 * second}) }), want)
	equal(t, marks(func(d *testBook) { equal(t, d.Settle(2*second, nil), nil) }), want)
}

func TestADebitThatLosesItsAdviceFallsToTheRule(t *testing.T) {
	d := newTestBook(t)
	debit := d.learn(there, withdraw(strict, 20000))
	d.learn(there, debit.Advise(paid))
	d.settle(debit)
	d.expect(strict, 10000, -10000)
	equal(t, d.Truncate(there, 0) != nil, true)
	equal(t, d.Truncate(there, 1), nil)
	d.expect(strict, 10000, 10000)
	equal(t, d.Learnt(there), bank.Cursor{Seq: 1, Stamp: debit.ID.Stamp})
}

// After Truncate a book believes what one does that never learnt the dropped entries.
func TestTruncateForgets(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		d, origin := newTestBook(t), rapid.SampledFrom([]int{here, there}).Draw(rt, "origin")
		var stream []bank.Entry
		for range rapid.IntRange(1, 200).Draw(rt, "requests") {
			// No prediction depends on the order: a debit is either small or far too large.
			amount := rapid.SampledFrom([]bank.Cents{1, 7, 20}).Draw(rt, "amount")
			e := d.learn(origin, rapid.SampledFrom([]bank.Entry{
				deposit(strict, amount), withdraw(strict, amount), transfer(lenient, strict, amount), withdraw(lenient, 1e6), open("1003", amount),
			}).Draw(rt, "request"))
			if stream = append(stream, e); e.Kind.IsDebit() && rapid.Bool().Draw(rt, "advised") {
				told := rapid.SampledFrom([]bank.Answer{paid, refused}).Draw(rt, "told")
				if e.Amount > 20 {
					told = refused
				}
				stream = append(stream, d.learn(origin, e.Advise(told)))
			}
		}
		if origin == here {
			d.AnswerProvisionally(d.learn(here, withdraw(strict, 3)), nil)
		}
		end := rapid.IntRange(0, len(stream)).Draw(rt, "end")
		settled := rapid.IntRange(0, end).Draw(rt, "settled")
		want := newTestBook(t)
		for _, e := range stream[:end] {
			want.Learn(e)
		}
		for _, book := range []*testBook{d, want} {
			book.fold(bank.Span{Through: bank.Stamp(10 * settled)})
		}
		equal(t, d.Truncate(origin, uint64(end)), nil)
		for range 2 {
			equal(t, d.beliefs(strict, lenient), want.beliefs(strict, lenient))
			equal(t, d.UnsettledFrom(origin, 0, 1000), want.UnsettledFrom(origin, 0, 1000))
			d.fold(bank.Span{Through: bank.Forever})
			want.fold(bank.Span{Through: bank.Forever})
		}
		equal(t, d.beliefs("1003"), want.beliefs("1003"))
		equal(t, d.AnswerProvisionally(d.at(1e6, here, withdraw(strict, 5)), new(bank.Cents(5))).Approved(), true)
	})
}

func (d *testBook) beliefs(accounts ...bank.AccountID) (list []int) {
	for _, id := range accounts {
		balance, unsettled := d.Provisional(id)
		list = append(list, int(balance), unsettled)
	}
	return list
}

func TestAnOpenThatRemainsStandsInForOneThatIsDropped(t *testing.T) {
	d := newTestBook(t)
	d.learn(there, open("1003", 500))
	d.learn(here, open("1003", 700))
	equal(t, d.Truncate(there, 0), nil)
	d.expect("1003", 0, 700)
}

// BenchmarkStep learns and settles one entry in a bank that has retired many origins.
func BenchmarkStep(b *testing.B) {
	for _, retired := range []int{0, 10000} {
		b.Run(strconv.Itoa(retired), func(b *testing.B) {
			d, now := newTestBook(b), bank.Stamp(0)
			step := func(origin int) {
				now++
				e := d.at(now, origin, deposit(strict, 1))
				if err := d.Settle(now, func(bank.Posting) {}); err != nil {
					b.Fatal(err)
				}
				d.Stored(e.ID)
			}
			for origin := range retired {
				step(2 + origin)
			}
			for b.Loop() {
				step(here)
			}
		})
	}
}
