package bank_test

import (
	"fmt"
	"runtime"
	"testing"

	"pgregory.net/rapid"

	"calbank/bank"
)

// standIn answers an own debit provisionally, and returns its advice, which is learnt too.
func (d *testBook) standIn(e bank.Entry, limit *bank.Cents) bank.Entry {
	e = d.learn(here, e)
	return d.learn(here, e.Advise(d.AnswerProvisionally(e, limit)))
}

func TestProvisionalAnswersCountWhatIsKnownAndNoFee(t *testing.T) {
	d := newTestBook(t)
	d.learn(there, deposit(lenient, 1000))
	equal(t, d.AnswerProvisionally(d.learn(here, deposit(lenient, 1000)), nil), bank.Answer{Balance: 12000})
	equal(t, d.standIn(withdraw(lenient, 32000), nil).Told, bank.Answer{Balance: -20000})
	last := d.standIn(withdraw(lenient, 1), nil)
	equal(t, last.Told, bank.Answer{Reason: bank.InsufficientFunds, Balance: -20000})
	equal(t, d.AnswerProvisionally(bank.Entry{Kind: bank.Query, Account: lenient}, nil), bank.Answer{Balance: -20000})
	_, unsettled := d.Provisional(lenient)
	equal(t, unsettled, 6)
	d.settle(last)
	d.expect(lenient, -23000, -23000)
}

func TestRemoteDebitCountsAsPredictedUntilItsAdvice(t *testing.T) {
	d := newTestBook(t)
	first, second := d.learn(there, withdraw(strict, 7000)), d.learn(there, transfer(strict, lenient, 6000))
	d.expect(strict, 10000, 3000)
	d.learn(there, second.Advise(paid))
	d.expect(strict, 10000, -3000)
	d.expect(lenient, 10000, 16000)
	d.learn(there, first.Advise(refused))
	d.expect(strict, 10000, 4000)
}

func TestDebitCountsAsAnsweredUntilItsAdviceSettles(t *testing.T) {
	for _, adviceIsLearnt := range []string{"before the debit settles", "after"} {
		d := newTestBook(t)
		tardy := d.stamp(there, withdraw(strict, 3000))
		debit := d.learn(here, withdraw(strict, 8000))
		advice := d.stamp(here, debit.Advise(d.AnswerProvisionally(debit, nil)))
		d.Learn(tardy)
		d.expect(strict, 10000, 2000)
		if adviceIsLearnt != "after" {
			d.Learn(advice)
		}
		equal(t, d.settle(debit).Answer.Reason, bank.InsufficientFunds)
		d.expect(strict, 7000, -1000)
		if adviceIsLearnt == "after" {
			d.Learn(advice)
		}
		equal(t, d.standIn(withdraw(strict, 7000), nil).Told.Reason, bank.InsufficientFunds)
		d.settle(advice)
		d.expect(strict, -4000, -4000)
	}
}

func TestRefusedDebitDoesNotCountThoughTheRuleTookIt(t *testing.T) {
	d := newTestBook(t)
	debit := d.learn(here, withdraw(lenient, 15000))
	advice := d.learn(here, debit.Advise(d.AnswerProvisionally(debit, new(bank.Cents(100)))))
	d.settle(debit)
	d.expect(lenient, -8000, 10000)
	d.settle(advice)
	d.expect(lenient, 10000, 10000)
}

func TestStandInLimitIsPerAccountAndWhileUnsettled(t *testing.T) {
	d, limit := newTestBook(t), new(bank.Cents(5000))
	d.learn(there, d.learn(there, withdraw(strict, 1000)).Advise(paid))
	first := d.standIn(withdraw(strict, 3000), limit)
	equal(t, d.standIn(transfer(strict, lenient, 2001), limit).Told.Reason, bank.StandInLimit)
	equal(t, d.standIn(transfer(strict, lenient, 2000), limit).Told, bank.Answer{Balance: 4000})
	d.AnswerProvisionally(d.learn(here, deposit(strict, 1000)), limit)
	equal(t, d.standIn(withdraw(strict, 1), limit).Told.Reason, bank.StandInLimit)
	equal(t, d.standIn(withdraw(strict, 9000), limit).Told.Reason, bank.InsufficientFunds)
	equal(t, d.standIn(withdraw(lenient, 5000), limit).Told.Reason, bank.NoReason)

	d.settle(first)
	equal(t, d.standIn(withdraw(strict, 3001), limit).Told.Reason, bank.StandInLimit)
	equal(t, d.standIn(withdraw(strict, 3000), limit).Told.Reason, bank.NoReason)
}

func TestRestartKeepsAnswersAndTheStandInTotal(t *testing.T) {
	d := newTestBook(t)
	d.post(withdraw(strict, 8000))
	declined := d.settle(d.learn(here, withdraw(strict, 5000)))
	from := bank.Snapshot{Position: d.Position(), Accounts: d.Accounts()}
	from.Settled = map[int]bank.Cursor{here: d.Settled(here), there: d.Settled(there)}
	d.Book = bank.NewBook(here, from, stored{d})
	d.learn(here, declined.Advise(paid))
	d.expect(strict, 2000, -3000)
	d.learn(there, deposit(strict, 50000))
	equal(t, d.standIn(withdraw(strict, 1), new(bank.Cents(5000))).Told.Reason, bank.StandInLimit)
}

func TestOnlySettledAccountsArePaidProvisionally(t *testing.T) {
	d := newTestBook(t)
	d.learn(there, open("1003", 5000))
	equal(t, d.standIn(withdraw("1003", 1), nil).Told, bank.Answer{Reason: bank.UnknownAccount})
	advice := d.standIn(transfer(strict, "1003", 1000), nil)
	equal(t, advice.Told, bank.Answer{Reason: bank.UnknownAccount, Balance: 10000})
	// The other ATM may have settled the account, so its transfer is expected to go through.
	d.learn(there, transfer(strict, "1003", 700))
	d.expect(strict, 10000, 9300)
	equal(t, d.settle(advice).Settlement, bank.Reversed)
	d.expect("1003", 5000, 5700)
}

// When every debit's answer is known, the provisional balance is what customers were told, less the
// fees that have settled and will stay, however learning and settling interleave.
func TestProvisionalBalanceIsWhatCustomersWereTold(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		d, accounts := newTestBook(t), []bank.AccountID{strict, lenient}
		want := map[bank.AccountID]bank.Cents{strict: 10000, lenient: 10000}
		told := make(map[bank.ID]bool)
		rt.Repeat(map[string]func(*rapid.T){
			"debit": func(rt *rapid.T) {
				pair := rapid.Permutation(accounts).Draw(rt, "accounts")
				e := withdraw(pair[0], bank.Cents(rapid.IntRange(1, 150).Draw(rt, "dollars"))*100)
				if rapid.Bool().Draw(rt, "transfer") {
					e = transfer(pair[0], pair[1], e.Amount)
				}
				var advice bank.Entry
				if rapid.Bool().Draw(rt, "own") {
					advice = d.standIn(e, new(bank.Cents(12000)))
				} else {
					advice = d.learn(there, d.learn(there, e).Advise(rapid.SampledFrom([]bank.Answer{paid, refused}).Draw(rt, "told")))
				}
				if told[advice.Debit()] = advice.Told.Approved(); advice.Told.Approved() {
					want[e.Account] -= e.Amount
					want[e.To] += e.Amount
				}
			},
			"deposit": func(rt *rapid.T) {
				e := d.learn(there, deposit(rapid.SampledFrom(accounts).Draw(rt, "account"), 9000))
				want[e.Account] += e.Amount
			},
			"settle": func(rt *rapid.T) {
				through := min(d.now, d.Frontier()+bank.Stamp(rapid.IntRange(1, 60).Draw(rt, "step")))
				equal(t, d.Settle(through, func(p bank.Posting) {
					if told[p.ID] || p.Settlement == bank.ForcePosted {
						want[p.Account] -= p.Fee
					}
				}), nil)
			},
			"": func(rt *rapid.T) {
				for _, id := range accounts {
					if got, _ := d.Provisional(id); got != want[id] {
						rt.Fatalf("%s: got %v, want %v", id, got, want[id])
					}
				}
			},
		})
	})
}

func (d *testBook) partition(withdrawals int) {
	for range withdrawals / 2 {
		d.standIn(withdraw(lenient, 1), nil)
		d.learn(there, d.learn(there, withdraw(lenient, 1)).Advise(paid))
	}
}

func TestBacklogIsCompactAndItsMemoryComesBack(t *testing.T) {
	const entries = 300_000
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	d, before := newTestBook(t), heap()
	d.partition(entries / 2)
	if each := (heap() - before) / entries; each > 100 {
		t.Errorf("an unsettled entry takes %d bytes", each)
	}
	equal(t, d.Settle(d.now, func(bank.Posting) {}), nil)
	d.Stored(bank.ID{Stamp: d.now + 1})
	if left := heap() - before; left > 1<<20 {
		t.Errorf("%d bytes are left after settling", left)
	}
	equal(t, d.Totals().Entries, entries)
}

func BenchmarkBacklog(b *testing.B) {
	for _, entries := range []int{30_000, 300_000} {
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			for b.Loop() {
				d := newTestBook(b)
				d.partition(entries / 2)
				equal(b, d.Settle(d.now, func(bank.Posting) {}), nil)
			}
		})
	}
}
