package bank_test

import (
	"errors"
	"testing"

	"calbank/bank"
)

func TestRule(t *testing.T) {
	for name, c := range map[string]struct {
		entry           bank.Entry
		want            bank.Answer
		strict, lenient bank.Cents
	}{
		"a deposit":                        {deposit(strict, 1), bank.Answer{Balance: 10001}, 10001, 10000},
		"down to zero draws no fee":        {withdraw(strict, 10000), bank.Answer{}, 0, 10000},
		"a cent too much":                  {withdraw(strict, 10001), bank.Answer{Reason: bank.InsufficientFunds, Balance: 10000}, 10000, 10000},
		"below zero draws the fee":         {withdraw(lenient, 10001), bank.Answer{Balance: -3001}, 10000, -3001},
		"the fee may go past the limit":    {withdraw(lenient, 30000), bank.Answer{Balance: -23000}, 10000, -23000},
		"the amount may not":               {withdraw(lenient, 30001), bank.Answer{Reason: bank.InsufficientFunds, Balance: 10000}, 10000, 10000},
		"a transfer's payer bears the fee": {transfer(lenient, strict, 15000), bank.Answer{Balance: -8000}, 25000, -8000},
		"an unknown payee":                 {transfer(strict, "9999", 20000), bank.Answer{Reason: bank.UnknownAccount, Balance: 10000}, 10000, 10000},
		"an unknown payer":                 {transfer("9999", strict, 1), bank.Answer{Reason: bank.UnknownAccount}, 10000, 10000},
		"a deposit to nobody":              {deposit("9999", 1), bank.Answer{Reason: bank.UnknownAccount}, 10000, 10000},
		"a new account":                    {open("1003", 7), bank.Answer{Balance: 7}, 10000, 10000},
		"an account that exists":           {open(strict, 7), bank.Answer{Reason: bank.AccountExists, Balance: 10000}, 10000, 10000},
	} {
		t.Run(name, func(t *testing.T) {
			d := newTestBook(t)
			equal(t, d.post(c.entry).Answer, c.want)
			d.expect(strict, c.strict, c.strict)
			d.expect(lenient, c.lenient, c.lenient)
		})
	}
}

func TestAdviceThatAgreesWithTheRuleHasNoEffect(t *testing.T) {
	d := newTestBook(t)
	approved, declined := d.post(withdraw(strict, 8000)), d.post(withdraw(strict, 8000))
	equal(t, d.post(approved.Advise(paid)).Settlement, bank.Confirmed)
	equal(t, d.post(declined.Advise(bank.Answer{Reason: bank.StandInLimit})).Settlement, bank.Confirmed)
	d.expect(strict, 2000, 2000)
}

func TestForcePostDrawsTheFeeByTheBalanceAtTheAdvice(t *testing.T) {
	d := newTestBook(t)
	d.post(withdraw(strict, 8000))
	first, second := d.post(withdraw(strict, 8000)), d.post(transfer(strict, lenient, 8000))
	equal(t, d.post(first.Advise(paid)).Fee, 3000)
	d.expect(strict, -9000, -9000)
	equal(t, d.Totals(), bank.Totals{Entries: 4, Accounts: 2, ForcePosts: 1, Fees: 3000, Overdrawn: 1, OverdrawnCents: 9000})

	d.post(deposit(strict, 17000))
	equal(t, d.post(second.Advise(paid)).Fee, 0)
	d.expect(strict, 0, 0)
	d.expect(lenient, 18000, 18000)
	equal(t, d.Totals(), bank.Totals{Entries: 6, Accounts: 2, ForcePosts: 2, Fees: 3000})
}

func TestReversalUndoesBothSidesAndTheFee(t *testing.T) {
	d := newTestBook(t)
	debit := d.post(transfer(lenient, strict, 15000))
	d.post(withdraw(strict, 25000))
	p := d.post(debit.Advise(refused))
	equal(t, [3]bank.Cents{p.Change, p.Fee, p.ToBalance}, [3]bank.Cents{15000, -3000, -15000})
	d.expect(lenient, 10000, 10000)
	// The payee has spent the money, and owes it without a fee, having made no debit that overdrew.
	equal(t, d.Totals(), bank.Totals{Entries: 3, Accounts: 2, Reversals: 1, Overdrawn: 1, OverdrawnCents: 15000})
}

func TestBalancesNeverWrap(t *testing.T) {
	d := testBookWith(t, bank.MaxBalance-1)
	equal(t, d.post(deposit(strict, 2)).Answer.Reason, bank.BalanceLimit)
	equal(t, d.post(transfer(lenient, strict, 2)).Answer.Reason, bank.BalanceLimit)
	equal(t, d.post(deposit(strict, 1)).Answer, bank.Answer{Balance: bank.MaxBalance})

	d = testBookWith(t, -4*bank.MaxBalance)
	d.post(d.post(withdraw(strict, 1)).Advise(paid))
	d.learn(there, deposit(lenient, 1))
	equal(t, errors.Is(d.Settle(d.now, nil), bank.ErrOverflow), true)
}
