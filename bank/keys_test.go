package bank_test

import (
	"testing"

	"pgregory.net/rapid"

	"calbank/bank"
)

func keyed(e bank.Entry, key string) bank.Entry {
	e.Key = bank.KeyOf(key)
	return e
}

func TestARepeatMovesNoMoneyAndHasTheOperationsVerdict(t *testing.T) {
	requests := []bank.Entry{deposit(strict, 700), withdraw(strict, 700), transfer(strict, lenient, 700), open("1003", 700)}
	for _, e := range requests {
		d := newTestBook(t)
		first := d.post(keyed(e, "rent"))
		d.post(deposit(e.Account, 1))
		before := d.Accounts()
		repeat := d.settle(d.learn(here, keyed(e, "rent")))
		equal(t, repeat.RepeatOf, first.ID)
		equal(t, repeat.Answer, bank.Answer{Balance: first.Answer.Balance + 1})
		equal(t, d.Accounts(), before)
	}
	d, rent := newTestBook(t), keyed(withdraw(strict, 15000), "rent")
	d.post(rent)
	d.post(deposit(strict, 90000))
	equal(t, d.settle(d.learn(here, rent)).Answer, bank.Answer{Reason: bank.InsufficientFunds, Balance: 100000})
}

func TestOnlyTheSameAccountKeyAndRequestRepeat(t *testing.T) {
	rent := keyed(transfer(strict, lenient, 700), "rent")
	released := rent
	released.LocalKey = true
	for _, pair := range [][2]bank.Entry{
		{rent, keyed(rent, "food")}, {rent, keyed(transfer(lenient, strict, 700), "rent")},
		{rent, keyed(transfer(strict, lenient, 701), "rent")}, {rent, keyed(withdraw(strict, 700), "rent")},
		{rent, released}, {released, rent}, {released, released}, {deposit(strict, 1), deposit(strict, 1)},
	} {
		for _, firstIsStored := range []bool{false, true} {
			d := newTestBook(t)
			if first := d.learn(there, pair[0]); firstIsStored {
				d.settle(first)
			}
			p := d.settle(d.learn(here, pair[1]))
			equal(t, p.IsRepeat() || p.Change == 0, false)
		}
	}
}

func TestAnOperationIsChargedWhileAnyAttemptCountsAsApproved(t *testing.T) {
	limited := bank.Answer{Reason: bank.StandInLimit}
	d, rent := newTestBook(t), keyed(withdraw(lenient, 15000), "rent")
	first, second := d.post(rent), d.settle(d.learn(here, rent))
	equal(t, d.post(first.Advise(limited)).Settlement, bank.Confirmed) // the repeat was approved
	d.expect(lenient, -8000, -8000)
	reversal := d.settle(d.learn(here, second.Advise(limited)))
	equal(t, [2]bank.Cents{reversal.Change, reversal.Fee}, [2]bank.Cents{15000, -3000})

	third := d.post(rent)
	equal(t, third.Answer, bank.Answer{Reason: bank.StandInLimit, Balance: 10000})
	fourth := d.post(rent)
	equal(t, d.post(third.Advise(paid)).Settlement, bank.ForcePosted)
	equal(t, d.post(fourth.Advise(paid)).Settlement, bank.Confirmed)
	d.expect(lenient, -8000, -8000)
}

func TestOnlyTheFirstKnownAttemptIsAnsweredProvisionally(t *testing.T) {
	d, rent := newTestBook(t), keyed(withdraw(strict, 8000), "rent")
	own := d.learn(here, rent)
	d.learn(there, rent)
	equal(t, d.FinalOnly(own), false)
	equal(t, d.AnswerProvisionally(own, nil), bank.Answer{Balance: 2000})

	food := keyed(deposit(strict, 100), "food")
	d.learn(there, food)
	equal(t, d.FinalOnly(d.learn(here, food)), true)
	d.expect(strict, 10000, 2100)
}

// Whatever is learnt, settled, stored or dropped when, the balance is what the operations come to, each once.
func TestAttemptsCountOnce(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		d := testBookWith(t, 1_000_000)
		requests := []bank.Entry{
			keyed(withdraw(strict, 100), "a"), keyed(withdraw(strict, 2000), "a"),
			keyed(transfer(strict, lenient, 30000), "a"), keyed(withdraw(strict, 400000), "b"),
		}
		owed := map[bank.Cents]bool{} // by amount
		want := func() bank.Cents {
			balance := bank.Cents(1_000_000)
			for amount := range owed {
				balance -= amount
			}
			return balance
		}
		var settled bank.ID
		rt.Repeat(map[string]func(*rapid.T){
			"attempt": func(rt *rapid.T) {
				origin := rapid.IntRange(here, there).Draw(rt, "at")
				told := rapid.SampledFrom([]bank.Answer{paid, refused, refused}).Draw(rt, "told")
				e := d.learn(origin, rapid.SampledFrom(requests).Draw(rt, "request"))
				d.learn(origin, e.Advise(told))
				if told.Approved() {
					owed[e.Amount] = true
				}
			},
			"dropped attempt": func(rt *rapid.T) {
				d.learn(there, d.learn(there, rapid.SampledFrom(requests).Draw(rt, "request")).Advise(paid))
				d.seq[there] -= 2
				equal(t, d.Truncate(there, d.seq[there]), nil)
			},
			"settle": func(rt *rapid.T) {
				through := bank.Stamp(rapid.Int64Range(int64(d.Frontier()), int64(d.now)).Draw(rt, "through"))
				equal(t, d.Settle(through, func(p bank.Posting) { d.history[p.ID], settled = p, p.ID }), nil)
			},
			"store": func(*rapid.T) { d.Stored(settled) },
			"": func(rt *rapid.T) {
				if got, _ := d.Provisional(strict); got != want() {
					rt.Fatalf("got %v, want %v", got, want())
				}
			},
		})
		equal(t, d.Settle(d.now, func(bank.Posting) {}), nil)
		d.expect(strict, want(), want())
	})
}
