package api

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

// Account is an account's settled state at one ATM.
type Account struct {
	ID      bank.AccountID `json:"id"`
	Balance bank.Cents     `json:"balance_cents"`
	Fees    bank.Cents     `json:"fees_cents"`
}

// Accounts is the list of settled accounts.
type Accounts struct {
	Accounts []Account `json:"accounts"`
}

// JournalLine is one line of the settled journal. Which fields it has depends on Kind.
type JournalLine struct {
	Tag            string         `json:"tag"`
	Stamp          string         `json:"stamp,omitempty"` // a late entry's first tag
	Origin         string         `json:"origin"`
	ID             string         `json:"id"`
	Kind           string         `json:"kind"`
	Account        bank.AccountID `json:"account,omitempty"`
	To             bank.AccountID `json:"to,omitempty"`
	Amount         bank.Cents     `json:"amount_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
	Ref            string         `json:"ref,omitempty"`
	Paid           bool           `json:"paid"`
	// Reason is why an advice's customer was declined, if the debit has a key. Later repeats may be given it.
	Reason   string `json:"reason,omitempty"`
	Key      string `json:"key,omitempty"` // a digest
	RepeatOf string `json:"repeat_of,omitempty"`
}

// MarshalJSONTo writes the fields that the line's kind has, even as 0 or false, and no others.
func (l *JournalLine) MarshalJSONTo(out *jsontext.Encoder) error {
	type plain JournalLine
	advice, open := l.Kind == bank.Advice.String(), l.Kind == bank.Open.String()
	return json.MarshalEncode(out, &struct {
		*plain
		Amount         *bank.Cents `json:"amount_cents,omitzero"`
		OverdraftLimit *bank.Cents `json:"overdraft_limit_cents,omitzero"`
		OverdraftFee   *bank.Cents `json:"overdraft_fee_cents,omitzero"`
		Paid           *bool       `json:"paid,omitzero"`
	}{
		(*plain)(l), onlyIf(!advice, &l.Amount),
		onlyIf(open, &l.OverdraftLimit), onlyIf(open, &l.OverdraftFee), onlyIf(advice, &l.Paid),
	})
}

// JournalLineOf returns an entry's line. It leaves out the PIN's hash, and a key that holds at only one ATM.
func JournalLineOf(p *bank.Posting, origin string) JournalLine {
	e := &p.Entry
	line := JournalLine{Tag: tagOf(p.Tag, e.ID), Origin: origin, ID: e.ID.String(), Kind: e.Kind.String()}
	if p.Late() {
		line.Stamp = e.ID.Stamp.Tag()
	}
	if e.Kind == bank.Advice {
		line.Ref, line.Paid = e.Debit().String(), e.Told.Approved()
		if e.HasAccountKey() {
			line.Reason = e.Told.Reason.String()
		}
		return line
	}
	line.Account, line.To, line.Amount = e.Account, e.To, e.Amount
	if e.HasAccountKey() {
		line.Key = e.Key.String()
	}
	if p.IsRepeat() {
		line.RepeatOf = p.RepeatOf.String()
	}
	if e.Terms != nil {
		line.OverdraftLimit, line.OverdraftFee = e.Terms.OverdraftLimit, e.Terms.OverdraftFee
	}
	return line
}

// NodeState is what a node tells the panel about itself.
type NodeState struct {
	Name string `json:"name"`
	// PublicURL is where a browser reaches it, for a panel whose configuration does not list it.
	PublicURL string `json:"public_url,omitempty"`
	// Started tells one run of the process from the next.
	Started bank.Stamp  `json:"started,string"`
	Faults  NodeFaults  `json:"faults"`
	Status  *atm.Status `json:"status,omitempty"` // nil for the RTI
}

// NodeFaults are faults with their revision. A node keeps the highest revision that it has seen.
type NodeFaults struct {
	Spec     fault.Spec `json:"spec"`
	Revision int64      `json:"revision"`
}

// NodeSettings are settings with their revision. An ATM keeps the highest revision that it has seen.
type NodeSettings struct {
	Settings config.Settings `json:"settings"`
	Revision int64           `json:"revision"`
}

// Balance is one replica's view of an account, settled and provisional.
type Balance struct {
	ID             bank.AccountID `json:"id"`
	Settled        bank.Cents     `json:"balance_cents"`
	Provisional    bank.Cents     `json:"provisional_cents"`
	Unsettled      int            `json:"unsettled"`
	Fees           bank.Cents     `json:"fees_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
	ForcePosts     int            `json:"force_posts"`
	Reversals      int            `json:"reversals"`
}

// BalanceOf returns an ATM's view of an account as the routes give it.
func BalanceOf(b atm.Balance) Balance {
	return Balance{
		ID: b.ID, Settled: b.Balance, Provisional: b.Provisional, Unsettled: b.Unsettled, Fees: b.Fees,
		OverdraftLimit: b.Terms.OverdraftLimit, OverdraftFee: b.Terms.OverdraftFee,
		ForcePosts: b.ForcePosts, Reversals: b.Reversals,
	}
}

// Balances are an ATM's first accounts by id, with how many it has in all.
type Balances struct {
	Balances []Balance `json:"balances"`
	Total    int       `json:"total"`
}

// Events are an ATM's sampled arrivals and answers, oldest first.
type Events struct {
	Events []atm.Event `json:"events"`
}

// Relays ask the RTI when it took in some entries and promises, and are its answer.
type Relays struct {
	Relays []Relay `json:"relays"`
}

// Relay is one entry or promise on its way through the RTI.
type Relay struct {
	From  string     `json:"from"`
	Stamp bank.Stamp `json:"stamp,string"`
	At    bank.Stamp `json:"at,string,omitempty"` // on the RTI's clock; 0 if it does not know
}
