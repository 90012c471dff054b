package requests

import (
	"errors"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

// Errors that package atm explains to its callers.
var (
	ErrNotFound  = errors.New("no such operation")
	ErrKeyReused = errors.New("the idempotency key was used for a different request")
	ErrInDoubt   = errors.New("the ATM could not store the request, which may still take effect; repeat it with the same idempotency key")
)

// Receipt is an operation as it stands.
type Receipt struct {
	ID      bank.ID
	Kind    bank.Kind
	Account bank.AccountID
	To      bank.AccountID
	Amount  bank.Cents

	// Pending means that there is no answer yet; WaitingFor then names the nodes that hold it up.
	Pending    bool
	WaitingFor []string
	Why        string // in a customer's words, if the cause is more than a slow peer

	Answer     bank.Answer
	Final      bool
	Settlement bank.Settlement // of a provisional answer, once known
	Fee        bank.Cents      // the overdraft fee that the operation drew, once settled
	Waited     time.Duration   // from the stamp to the answer, or until now while pending
	// Tag is a final answer's place in the journal, and for any other the stamp.
	Tag bank.Tag
	// RepeatOf is the first attempt at the same operation, once the journal has this one as a repeat.
	RepeatOf bank.ID
	// Copies is how many ATMs were known to have the entry on disk when it was answered.
	Copies int
}

// Receipt returns an operation as it stands, all but its WaitingFor.
func (t *Table) Receipt(id bank.ID) (Receipt, error) {
	if !t.owns(id.Origin) {
		return Receipt{}, ErrNotFound
	}
	if r := t.open[id.Stamp]; r != nil && r.ID == id {
		return pendingReceipt(&r.Entry, t.age(r)), nil
	}
	if i, found := t.findQuery(id); found {
		return t.queries[i], nil
	}
	op, found, err := t.records.OperationOf(id)
	switch {
	case err != nil:
		return Receipt{}, fmt.Errorf("read operation %v: %w", id, err)
	case !found:
		return Receipt{}, ErrNotFound
	// No advice records a predecessor's provisional answer to a deposit, so only some successors know it.
	case op.Told != nil && (op.Told.Advice != 0 || id.Origin == t.self):
		return t.provisionalReceipt(&op)
	case op.Posting != nil:
		return finalReceipt(op.Posting, op.Waited, op.Copies), nil
	}
	return pendingReceipt(&op.Entry, t.ageOfStamp(id.Stamp)), nil
}

func newReceipt(e *bank.Entry) Receipt {
	return Receipt{ID: e.ID, Kind: e.Kind, Account: e.Account, To: e.To, Amount: e.Amount, Tag: bank.Tag{Time: e.ID.Stamp}}
}

func pendingReceipt(e *bank.Entry, waited time.Duration) Receipt {
	r := newReceipt(e)
	r.Pending, r.Waited = true, waited
	return r
}

func finalReceipt(p *bank.Posting, waited time.Duration, copies int) Receipt {
	r := newReceipt(&p.Entry)
	r.Answer, r.Final, r.Fee, r.Waited = p.Answer, true, p.Fee, waited
	r.Tag, r.Copies, r.RepeatOf = p.Tag, max(copies, 1), p.RepeatOf
	return r
}

// provisionalReceipt keeps what the customer was told, and adds what came of it.
func (t *Table) provisionalReceipt(op *store.Operation) (Receipt, error) {
	r := newReceipt(&op.Entry)
	r.Answer, r.Waited, r.Copies = op.Told.Answer, op.Told.Waited, max(op.Told.Copies, 1)
	if op.Posting == nil {
		return r, nil
	}
	r.RepeatOf = op.Posting.RepeatOf
	switch {
	case op.Told.Advice == 0:
		r.Settlement = bank.Confirmed
	case op.Advice != nil:
		r.Settlement, r.Fee = op.Advice.Settlement, max(op.Posting.Fee+op.Advice.Fee, 0)
	}
	if r.Settlement == bank.Unsettled || r.Answer.Approved() || !op.Entry.HasAccountKey() {
		return r, nil
	}
	// Another attempt may be charged, or cease to be, at any later place in the journal.
	charged, err := t.book.Charged(op.Entry)
	if err != nil {
		return Receipt{}, err
	}
	if charged {
		r.Settlement = bank.ChargedElsewhere
	} else {
		r.Fee = 0
	}
	return r, nil
}
