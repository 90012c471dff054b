package sim

import (
	"maps"
	"slices"

	"calbank/bank"
)

// books is a second statement of the ledger rule, written to be plain. It shares no code with package
// bank, so that a mistake there cannot vouch for itself.
type books map[bank.AccountID]account

type account struct{ balance, fees, limit, fee bank.Cents }

// outcome is what the rule makes of one entry or query.
type outcome struct {
	answer     bank.Answer
	fee        bank.Cents
	settlement bank.Settlement
}

// apply returns the books after an entry, and leaves b as it was. For an advice, debit is the outcome
// of the debit that it is about.
func (b books) apply(e bank.Entry, debit outcome) (books, outcome) {
	b = maps.Clone(b)
	var out outcome
	payer, exists := b[e.Account]
	_, payeeExists := b[e.To]
	switch {
	case e.Kind == bank.Advice:
		out = b.follow(e, debit)
	case e.Kind == bank.Open && exists:
		out.answer.Reason = bank.AccountExists
	case e.Kind == bank.Open:
		b[e.Account] = account{balance: e.Amount, limit: e.Terms.OverdraftLimit, fee: e.Terms.OverdraftFee}
	case !exists, e.Kind == bank.Transfer && !payeeExists:
		out.answer.Reason = bank.UnknownAccount
	case e.Kind == bank.Query:
	case e.Kind == bank.Deposit:
		b.add(e.Account, e.Amount, 0)
	case payer.balance-e.Amount >= -payer.limit:
		out.fee = b.pay(e)
	default:
		out.answer.Reason = bank.InsufficientFunds
	}
	out.answer.Balance = b[e.Account].balance
	return b, out
}

func (b books) follow(advice bank.Entry, debit outcome) outcome {
	paid, approved := advice.Told.Reason == bank.NoReason, debit.answer.Reason == bank.NoReason
	switch {
	case paid && !approved:
		return outcome{settlement: bank.ForcePosted, fee: b.pay(advice)}
	case approved && !paid:
		b.add(advice.Account, advice.Amount, -debit.fee)
		b.add(advice.To, -advice.Amount, 0)
		return outcome{settlement: bank.Reversed, fee: -debit.fee}
	}
	return outcome{settlement: bank.Confirmed}
}

func (b books) pay(e bank.Entry) (fee bank.Cents) {
	if a := b[e.Account]; a.balance-e.Amount < 0 {
		fee = a.fee
	}
	b.add(e.Account, -e.Amount, fee)
	b.add(e.To, e.Amount, 0)
	return fee
}

func (b books) add(id bank.AccountID, amount, fee bank.Cents) {
	if a, exists := b[id]; exists {
		a.balance += amount - fee
		a.fees += fee
		b[id] = a
	}
}

func booksOf(accounts []bank.Account) books {
	b := books{}
	for _, a := range accounts {
		b[a.ID] = account{balance: a.Balance, fees: a.Fees, limit: a.Terms.OverdraftLimit, fee: a.Terms.OverdraftFee}
	}
	return b
}

// reference is a journal folded by the reference rule.
type reference struct {
	entries  []bank.Entry
	states   []books // states[n] is the books after n entries
	outcomes map[bank.ID]outcome
	advices  map[bank.ID][]bank.Entry // by their debit
	keyed    map[bank.Key][]bank.Entry
}

func fold(journal []bank.Posting) reference {
	r := reference{
		states:   []books{{}},
		outcomes: make(map[bank.ID]outcome),
		advices:  make(map[bank.ID][]bank.Entry),
		keyed:    make(map[bank.Key][]bank.Entry),
	}
	for i, p := range journal {
		next, out := r.states[i].apply(p.Entry, r.outcomes[p.Debit()])
		r.entries, r.states, r.outcomes[p.ID] = append(r.entries, p.Entry), append(r.states, next), out
		if p.Kind == bank.Advice {
			r.advices[p.Debit()] = append(r.advices[p.Debit()], p.Entry)
		} else {
			r.keyed[p.Key] = append(r.keyed[p.Key], p.Entry)
		}
	}
	return r
}

// through counts the entries stamped at or before a stamp.
func (r reference) through(stamp bank.Stamp) int {
	n, _ := slices.BinarySearchFunc(r.entries, stamp, func(e bank.Entry, stamp bank.Stamp) int {
		if e.ID.Stamp <= stamp {
			return -1
		}
		return +1
	})
	return n
}
