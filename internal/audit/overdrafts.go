package audit

import (
	"calbank/bank"
	"calbank/internal/api"
)

// Cause is a way in which the journal takes an account below zero.
type Cause int

// The causes. Only the first stays within the account's overdraft limit of itself.
const (
	ApprovedDebit Cause = iota + 1
	// FeePastLimit is an approved debit whose fee went past the limit.
	FeePastLimit
	// ForcePost is a debit that an ATM paid, and the rule declined.
	ForcePost
	// ReversedTransfer took back from a payee what it no longer had.
	ReversedTransfer
)

// Overdraft is every time that one cause lowered one account to below zero. It breaks no invariant.
type Overdraft struct {
	Account bank.AccountID
	Cause   Cause
	Times   int
	Limit   bank.Cents // the account's overdraft limit
	Ending  bank.Cents // its balance at the journal's end

	// The rest is of the time that left the lowest balance.
	Debit       string // its id
	ATM         string
	Payer       bank.AccountID
	Amount, Fee bank.Cents
	Balance     bank.Cents
}

// PastLimit reports whether the account went further than it was allowed.
func (o Overdraft) PastLimit() bool { return o.Balance < -o.Limit }

type overdraftKey struct {
	account bank.AccountID
	cause   Cause
}

// apply posts a line, and notes the overdraft that it makes.
func (a *auditor) apply(line api.JournalLine, about Standing) Outcome {
	out := a.books.Apply(line, about)
	o := Overdraft{Debit: line.Ref, ATM: line.Origin, Payer: about.Account, Amount: about.Amount}
	switch {
	case out.Settlement == forcePosted:
		o.Account, o.Cause, o.Fee = about.Account, ForcePost, out.Fee
	case out.Settlement == reversed:
		o.Account, o.Cause = about.To, ReversedTransfer
	case isDebit(line.Kind) && out.Reason == "" && about.First == "":
		o.Debit, o.Payer, o.Amount = line.ID, line.Account, line.Amount
		o.Account, o.Cause, o.Fee = line.Account, ApprovedDebit, out.Fee
	}
	account := a.books[o.Account]
	o.Balance, o.Limit = account.Balance, account.OverdraftLimit
	if o.Cause == ApprovedDebit && o.PastLimit() {
		o.Cause = FeePastLimit
	}
	if o.Balance < 0 {
		a.noteOverdraft(o)
	}
	return out
}

func (a *auditor) noteOverdraft(o Overdraft) {
	key := overdraftKey{o.Account, o.Cause}
	i, known := a.overdrawn[key]
	if !known {
		i, a.Overdrafts = len(a.Overdrafts), append(a.Overdrafts, o)
		a.overdrawn[key] = i
	}
	noted := &a.Overdrafts[i]
	o.Times = noted.Times + 1
	if o.Balance < noted.Balance {
		*noted = o
	}
	noted.Times = o.Times
}

func (a *auditor) closeOverdrafts() {
	for i, o := range a.Overdrafts {
		a.Overdrafts[i].Ending = a.books[o.Account].Balance
	}
}
