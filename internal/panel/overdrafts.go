package panel

import (
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/internal/audit"
	"calbank/internal/words"
)

const maxOverdrafts = 500

// Overdraft is one cause for which an account has been below zero.
type Overdraft struct {
	Account   bank.AccountID `json:"account"`
	PastLimit bool           `json:"past_limit,omitempty"`
	Text      string         `json:"text"`
}

// overdraftsOf puts those past their limits first, and the latest first of each kind.
func overdraftsOf(found []audit.Overdraft) (listed []Overdraft) {
	for _, pastLimit := range []bool{true, false} {
		for _, o := range slices.Backward(found) {
			if o.PastLimit() == pastLimit && len(listed) < maxOverdrafts {
				listed = append(listed, Overdraft{o.Account, pastLimit, describeOverdraft(o)})
			}
		}
	}
	return listed
}

func describeOverdraft(o audit.Overdraft) string {
	side := "within"
	if o.PastLimit() {
		side = "past"
	}
	text := fmt.Sprintf("Account %s fell to %s, %s its limit of %s. %s",
		o.Account, words.Money(o.Balance), side, words.Money(o.Limit), describeCause(o))
	if o.Times > 1 {
		text += fmt.Sprintf(" That was the lowest of %d such.", o.Times)
	}
	if o.Ending != o.Balance {
		text += " It now has " + words.Money(o.Ending) + "."
	}
	return text
}

func describeCause(o audit.Overdraft) string {
	var fee string
	if o.Fee > 0 {
		fee = fmt.Sprintf(", with a fee of %v", o.Fee)
	}
	switch o.Cause {
	case audit.ForcePost:
		return fmt.Sprintf("A force post: %s paid %v on trust, and the ledger had to charge it%s.", o.ATM, o.Amount, fee)
	case audit.ReversedTransfer:
		return fmt.Sprintf("A reversed transfer: %s told account %s that its %v was declined, and the money had been spent.",
			o.ATM, o.Payer, o.Amount)
	case audit.FeePastLimit:
		return fmt.Sprintf("A fee: the ledger approved %v at %s, and the fee of %v went past the limit.", o.Amount, o.ATM, o.Fee)
	}
	return fmt.Sprintf("An approved debit: the ledger allowed %v at %s%s.", o.Amount, o.ATM, fee)
}
