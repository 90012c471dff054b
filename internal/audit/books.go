package audit

import (
	"calbank/bank"
	"calbank/internal/api"
)

// The API's words for the kinds of operation, the reasons for declining and the settlements.
const (
	open       = "open"
	deposit    = "deposit"
	withdrawal = "withdrawal"
	transfer   = "transfer"
	advice     = "advice"
	query      = "balance"

	accountExists     = "account_exists"
	unknownAccount    = "unknown_account"
	insufficientFunds = "insufficient_funds"

	confirmed        = "confirmed"
	forcePosted      = "force_posted"
	reversed         = "reversed"
	chargedElsewhere = "charged_elsewhere"
)

func isDebit(kind string) bool { return kind == withdrawal || kind == transfer }

// Books are the accounts under a second statement of the ledger rule, which is written to be plain. It
// shares no code with package bank, so that a mistake there cannot vouch for itself.
type Books map[bank.AccountID]Account

// Account is one account in the Books.
type Account struct{ Balance, Fees, OverdraftLimit, OverdraftFee bank.Cents }

// Outcome is what the rule makes of a line.
type Outcome struct {
	Reason     string     // why it is declined, or ""
	Balance    bank.Cents // just after it
	Fee        bank.Cents // negative when refunded
	Settlement string     // of an advice
}

// Standing is what the rule needs to know of the operation that a line is about, from the lines before.
// It is zero for an operation's first line.
type Standing struct {
	First       string // the id of its first attempt
	Account, To bank.AccountID
	Amount, Fee bank.Cents
	Charged     bool
	Reason      string // why it is not charged
	// ChargedByOthers is true if it is charged whatever becomes of the attempt that an advice is about.
	ChargedByOthers bool
}

// Apply posts a line, or answers one of the kind "balance".
func (b Books) Apply(line api.JournalLine, about Standing) Outcome {
	switch {
	case line.Kind == advice:
		return b.follow(line.Paid || about.ChargedByOthers, about)
	case about.First != "":
		return Outcome{Reason: about.Reason, Balance: b[line.Account].Balance}
	}
	var out Outcome
	payer, exists := b[line.Account]
	_, payeeExists := b[line.To]
	switch {
	case line.Kind == open && exists:
		out.Reason = accountExists
	case line.Kind == open:
		b[line.Account] = Account{Balance: line.Amount, OverdraftLimit: line.OverdraftLimit, OverdraftFee: line.OverdraftFee}
	case !exists, line.Kind == transfer && !payeeExists:
		out.Reason = unknownAccount
	case line.Kind == query:
	case line.Kind == deposit:
		b.add(line.Account, line.Amount, 0)
	case payer.Balance-line.Amount >= -payer.OverdraftLimit:
		out.Fee = b.pay(line.Account, line.To, line.Amount)
	default:
		out.Reason = insufficientFunds
	}
	out.Balance = b[line.Account].Balance
	return out
}

// follow makes the books agree with what customers were told.
func (b Books) follow(paid bool, d Standing) Outcome {
	out := Outcome{Settlement: confirmed}
	switch {
	case paid && !d.Charged:
		out = Outcome{Settlement: forcePosted, Fee: b.pay(d.Account, d.To, d.Amount)}
	case d.Charged && !paid:
		b.add(d.Account, d.Amount, -d.Fee)
		b.add(d.To, -d.Amount, 0)
		out = Outcome{Settlement: reversed, Fee: -d.Fee}
	}
	out.Balance = b[d.Account].Balance
	return out
}

func (b Books) pay(from, to bank.AccountID, amount bank.Cents) (fee bank.Cents) {
	if payer := b[from]; payer.Balance-amount < 0 {
		fee = payer.OverdraftFee
	}
	b.add(from, -amount, fee)
	b.add(to, amount, 0)
	return fee
}

func (b Books) add(id bank.AccountID, amount, fee bank.Cents) {
	if a, exists := b[id]; exists {
		a.Balance += amount - fee
		a.Fees += fee
		b[id] = a
	}
}
