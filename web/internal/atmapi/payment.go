package atmapi

import (
	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
)

// payment is the body of a deposit, a withdrawal or a transfer, in which a field may be missing.
type payment struct {
	To     *string     `json:"to"`
	Amount *bank.Cents `json:"amount_cents"`
}

// request returns what the payment asks of an account, or what is wrong with it.
func (p payment) request(kind bank.Kind, account bank.AccountID) (r atm.Request, err error) {
	switch {
	case p.Amount == nil:
		return r, api.Invalid("amount_cents is missing")
	case kind != bank.Transfer && p.To != nil:
		return r, api.Invalid(`unknown field "to": only a transfer has a payee`)
	case kind == bank.Transfer && p.To == nil:
		return r, api.Invalid("to is missing: give the payee's account number")
	}
	r = atm.Request{Kind: kind, Account: account, Amount: *p.Amount}
	if p.To != nil {
		if r.To, err = bank.ParseAccountID(*p.To); err != nil {
			return r, api.Invalid("to: %v", err)
		}
	}
	entry := bank.Entry{Kind: kind, Account: account, To: r.To, Amount: r.Amount}
	if err := entry.Validate(); err != nil {
		return r, api.Invalid("%v", err)
	}
	return r, nil
}
