package bank

import (
	"errors"
	"fmt"
)

// MaxBalance is the most that a deposit or transfer can bring an account to. It takes ten billion
// of the largest deposits to get there.
const MaxBalance Cents = 1e18

// hardLimit bounds what the rule cannot decline: advices, and the sums of fees and overdrafts.
// It is so far inside int64 that no single step from within it can wrap.
const hardLimit = 4 * MaxBalance

// ErrOverflow means that the ledger has run out of int64. It stops rather than wrap.
var ErrOverflow = errors.New("the ledger's sums are too large to hold")

// decide is the ledger rule: it says what the journal's next entry does, and changes nothing.
// o is the entry's operation, as the journal has it so far.
func (l *Ledger) decide(e Entry, o *operation) (Posting, error) {
	p := Posting{Entry: e}
	account, payee := l.accounts[e.Account], l.accounts[e.To]
	if account != nil {
		p.Answer.Balance = account.Balance
	}
	if e.Kind != Advice && o.inJournal() {
		p.repeat(o)
		return p, nil
	}
	switch e.Kind {
	case Open:
		p.open(account)
	case Deposit:
		p.deposit(account)
	case Withdrawal, Transfer:
		if p.Answer.Reason = judgeDebit(e.request(), account, payee); p.Answer.Approved() {
			p.debit(account, payee)
		}
	case Advice:
		if e.Told.Approved() && (account == nil || e.To != "" && payee == nil) {
			return p, fmt.Errorf("advice %v says that an account was paid before it was opened", e.ID)
		}
		p.advice(account, payee, o)
	default:
		return p, fmt.Errorf("entry %v: a %v does not belong in the journal", e.ID, e.Kind)
	}
	if max(p.Answer.Balance, p.ToBalance, l.totals.Fees, l.totals.OverdrawnCents) > hardLimit {
		return p, fmt.Errorf("entry %v: %w", e.ID, ErrOverflow)
	}
	return p, nil
}

// judgeDebit decides a withdrawal or transfer. An unknown account is nil.
func judgeDebit(r request, account, payee *Account) Reason {
	switch {
	case account == nil, r.to != "" && payee == nil:
		return UnknownAccount
	case account.Balance-r.amount < -account.Terms.OverdraftLimit:
		return InsufficientFunds
	case payee != nil && payee.Balance+r.amount > MaxBalance:
		return BalanceLimit
	}
	return NoReason
}

func (p *Posting) open(existing *Account) {
	if existing != nil {
		p.Answer.Reason = AccountExists
		return
	}
	p.move(p.Amount, 0, nil)
}

func (p *Posting) deposit(account *Account) {
	switch {
	case account == nil:
		p.Answer.Reason = UnknownAccount
	case account.Balance+p.Amount > MaxBalance:
		p.Answer.Reason = BalanceLimit
	default:
		p.move(p.Amount, 0, nil)
	}
}

// debit takes the amount, and the fee if that leaves the balance below zero.
func (p *Posting) debit(account, payee *Account) {
	var fee Cents
	if account.Balance < p.Amount {
		fee = account.Terms.OverdraftFee
	}
	p.move(-p.Amount, fee, payee)
}

// repeat moves no money, and gives the verdict of the operation as it stands.
func (p *Posting) repeat(o *operation) {
	p.RepeatOf = o.attempts[0].id
	if !o.charged() {
		p.Answer.Reason = o.reason
	}
}

// advice makes the books follow what customers were told: an operation is charged while any of its
// attempts counts as approved.
func (p *Posting) advice(account, payee *Account, o *operation) {
	switch owed := p.Told.Approved() || o.chargedWithout(p.Debit()); {
	case owed == o.charged():
		p.Settlement = Confirmed
	case owed:
		p.Settlement = ForcePosted
		p.debit(account, payee)
	default:
		p.Settlement = Reversed
		p.move(p.Amount, -o.fee, payee)
	}
}

func (p *Posting) move(change, fee Cents, payee *Account) {
	p.Change, p.Fee = change, fee
	p.Answer.Balance += change - fee
	if payee != nil {
		p.ToBalance = payee.Balance - change
	}
}
