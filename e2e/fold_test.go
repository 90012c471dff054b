package e2e

import (
	"fmt"

	"calbank/bank"
	"calbank/internal/api"
)

// fold is the ledger rule, written a second time and sharing no logic with the product's.
type fold struct {
	accounts map[bank.AccountID]*foldedAccount
	outcomes map[string]*outcome // by id
}

type foldedAccount struct {
	balance, fees bank.Cents
	opening       api.JournalLine
}

// outcome is what the rule made of one line.
type outcome struct {
	line       api.JournalLine
	reason     string // "" if approved
	fee        bank.Cents
	balance    bank.Cents // just after
	settlement string     // "" until an advice refers to it
	paid       bool       // as the advice says
}

func newFold() *fold {
	return &fold{accounts: map[bank.AccountID]*foldedAccount{}, outcomes: map[string]*outcome{}}
}

func (f *fold) apply(line api.JournalLine) error {
	if f.outcomes[line.ID] != nil {
		return fmt.Errorf("%s is in the journal twice", line.ID)
	}
	o := &outcome{line: line}
	f.outcomes[line.ID] = o
	account := f.accounts[line.Account]
	switch {
	case line.Kind == "advice":
		return f.advise(line)
	case line.Kind == "open":
		if account == nil {
			f.accounts[line.Account] = &foldedAccount{balance: line.Amount, opening: line}
		}
		return nil
	case account == nil:
		return fmt.Errorf("%s is on account %q, which is not open", line.ID, line.Account)
	case line.Kind == "deposit":
		account.balance += line.Amount
	case line.Kind == "transfer" && f.accounts[line.To] == nil:
		o.reason = "unknown_account"
	case account.balance-line.Amount < -account.opening.OverdraftLimit:
		o.reason = "insufficient_funds"
	default:
		o.fee = f.debit(line)
	}
	o.balance = account.balance
	return nil
}

// debit returns the fee that it drew.
func (f *fold) debit(line api.JournalLine) (fee bank.Cents) {
	account := f.accounts[line.Account]
	if account.balance-line.Amount < 0 {
		fee = account.opening.OverdraftFee
	}
	f.move(line, line.Amount, fee)
	return fee
}

func (f *fold) move(line api.JournalLine, amount, fee bank.Cents) {
	f.accounts[line.Account].balance -= amount + fee
	f.accounts[line.Account].fees += fee
	if payee := f.accounts[line.To]; payee != nil {
		payee.balance += amount
	}
}

func (f *fold) advise(advice api.JournalLine) error {
	debit := f.outcomes[advice.Ref]
	if debit == nil || debit.settlement != "" || debit.line.Origin != advice.Origin {
		return fmt.Errorf("advice %s is not the only one of an earlier debit from its own ATM", advice.ID)
	}
	debit.paid = advice.Paid
	switch approved := debit.reason == ""; {
	case approved == advice.Paid:
		debit.settlement = "confirmed"
	case advice.Paid:
		debit.settlement = "force_posted"
		f.debit(debit.line)
	default:
		debit.settlement = "reversed"
		f.move(debit.line, -debit.line.Amount, -debit.fee)
	}
	return nil
}
