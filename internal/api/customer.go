package api

import (
	"cmp"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

// The statuses of a Receipt.
const (
	Approved = "approved"
	Declined = "declined"
	Pending  = "pending"
)

// Receipt is an operation as it stands.
type Receipt struct {
	ID         string         `json:"id"`
	Kind       string         `json:"kind"`
	Status     string         `json:"status"`
	Reason     string         `json:"reason,omitempty"`
	Final      bool           `json:"final"`
	Settlement string         `json:"settlement,omitempty"`
	RepeatOf   string         `json:"repeat_of,omitempty"` // the first attempt's id, if another ATM had the request first
	Account    bank.AccountID `json:"account"`
	To         bank.AccountID `json:"to,omitempty"`
	Amount     bank.Cents     `json:"amount_cents,omitempty"`
	Balance    bank.Cents     `json:"balance_cents"` // absent while pending
	Fee        bank.Cents     `json:"fee_cents,omitempty"`
	Tag        string         `json:"tag"`
	Waited     config.Millis  `json:"waited_ms"`
	WaitingFor []string       `json:"waiting_for,omitempty"`
	Why        string         `json:"why,omitempty"`    // it waits, in a customer's words
	Copies     int            `json:"copies,omitempty"` // how many ATMs were known to have it on disk when it was answered
}

// MarshalJSONTo leaves out the sums that mean nothing in the receipt's state, and writes the others even as 0.
func (r *Receipt) MarshalJSONTo(out *jsontext.Encoder) error {
	type plain Receipt
	return json.MarshalEncode(out, &struct {
		*plain
		Amount  *bank.Cents `json:"amount_cents,omitzero"`
		Balance *bank.Cents `json:"balance_cents,omitzero"`
	}{(*plain)(r), onlyIf(r.Kind != bank.Query.String(), &r.Amount), onlyIf(r.Status != Pending, &r.Balance)})
}

// ReceiptOf returns an ATM's receipt as the routes give it.
func ReceiptOf(r *atm.Receipt) Receipt {
	receipt := Receipt{
		ID: r.ID.String(), Kind: r.Kind.String(), Status: Pending, Account: r.Account, To: r.To, Amount: r.Amount, Fee: r.Fee,
		Tag: tagOf(r.Tag, r.ID), Waited: config.Millis(r.Waited.Microseconds()) / 1000,
	}
	if r.Pending {
		receipt.WaitingFor, receipt.Why = r.WaitingFor, r.Why
		return receipt
	}
	receipt.Status, receipt.Reason, receipt.Balance = Outcome(r.Answer), r.Answer.Reason.String(), r.Answer.Balance
	receipt.Final, receipt.Settlement = r.Final, r.Settlement.String()
	if r.RepeatOf != (bank.ID{}) {
		receipt.RepeatOf = r.RepeatOf.String()
	}
	if r.Kind != bank.Query {
		receipt.Copies = max(r.Copies, 1)
	}
	return receipt
}

// tagOf returns an operation's tag, which is its stamp unless it has been given another.
func tagOf(tag bank.Tag, id bank.ID) string {
	return cmp.Or(tag, bank.Tag{Time: id.Stamp}).String()
}

// Outcome returns the status of an answer: Approved or Declined.
func Outcome(answer bank.Answer) string {
	if answer.Approved() {
		return Approved
	}
	return Declined
}

// Payment is the body of a deposit, a withdrawal or a transfer.
type Payment struct {
	To     bank.AccountID `json:"to,omitempty"`
	Amount bank.Cents     `json:"amount_cents"`
}

// Credentials are a card and its PIN.
type Credentials struct {
	Account bank.AccountID `json:"account"`
	PIN     string         `json:"pin"`
}

const minPINDigits, maxPINDigits = 4, 12

// ParsePIN checks a PIN, ignoring the spaces around it. The error never quotes it.
func ParsePIN(text string) (string, error) {
	pin := strings.TrimSpace(text)
	if len(pin) < minPINDigits || len(pin) > maxPINDigits || strings.Trim(pin, "0123456789") != "" {
		return "", Invalid("a PIN is %d to %d digits", minPINDigits, maxPINDigits)
	}
	return pin, nil
}

// Session is the answer to a sign-in.
type Session struct {
	Token     string `json:"token"`
	ExpiresAt string `json:"expires_at"` // RFC 3339
}

// TimeLayout is how a statement and an export write a time in UTC. It is RFC 3339, and sorts as text.
const TimeLayout = "2006-01-02T15:04:05.000Z"

// Statement is one page of an account's settled history, newest first.
type Statement struct {
	Account bank.AccountID  `json:"account"`
	Entries []StatementLine `json:"entries"`
	Next    string          `json:"next,omitempty"` // the `before` of the next page
}

// StatementLine is one journal entry as one account sees it.
type StatementLine struct {
	ID         string         `json:"id"`
	Tag        string         `json:"tag"`
	Time       string         `json:"time"`           // of its stamp: RFC 3339, UTC
	Late       bool           `json:"late,omitempty"` // its tag is after its stamp
	Origin     string         `json:"origin"`
	Kind       string         `json:"kind"`
	Status     string         `json:"status"` // what the customer was told
	Reason     string         `json:"reason,omitempty"`
	Settlement string         `json:"settlement,omitempty"` // of an advice, and of the debit that it corrects
	Ref        string         `json:"ref,omitempty"`        // the debit that an advice is about
	From       bank.AccountID `json:"from,omitempty"`       // the payer of a transfer to this account
	To         bank.AccountID `json:"to,omitempty"`
	Amount     bank.Cents     `json:"amount_cents"`
	Change     bank.Cents     `json:"change_cents"` // signed, without the fee
	Fee        bank.Cents     `json:"fee_cents"`    // negative when refunded
	Balance    bank.Cents     `json:"balance_cents"`
}
