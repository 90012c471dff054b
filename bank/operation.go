package bank

import "slices"

// operation is one request, with its attempts: the entries that were made for it under one account's
// key, at any ATM. A request without such a key has one attempt.
type operation struct {
	key     Key
	sameKey *operation // another request under the account's key
	// These are the beliefs about the accounts. payee is nil without one.
	account, payee *belief
	amount         Cents

	// attempts starts with the journal's first, once any has settled.
	attempts []attempt
	only     [1]attempt // room for the usual number
	fee      Cents      // drawn and not undone

	entries   int32 // that keep it in memory: those about it that the History may not have
	kind      Kind
	localKey  bool
	reason    Reason // why it is declined, whenever it is not charged
	predicted bool   // it is expected to go through, if no attempt has settled
}

// attempt is one entry of an operation.
type attempt struct {
	id      ID
	settled bool
	// approved is what the journal says that its customer was told: its verdict, until its advice settles.
	approved bool
	// answered means that a provisional answer is known whose advice has not settled, and paid is that answer.
	answered, paid bool
}

func newOperation(e *Entry) *operation {
	o := &operation{key: e.Key, localKey: e.LocalKey, kind: e.request().kind, amount: e.Amount}
	o.attempts = o.only[:0]
	return o
}

func (o *operation) hasAccountKey() bool { return o.key != Key{} && !o.localKey }

func (o *operation) request() request {
	r := request{kind: o.kind, amount: o.amount}
	if o.payee != nil {
		r.to = o.payee.id
	}
	return r
}

// attempt returns the one with this ID, or nil.
func (o *operation) attempt(id ID) *attempt {
	for i := range o.attempts {
		if o.attempts[i].id == id {
			return &o.attempts[i]
		}
	}
	return nil
}

// inJournal reports whether any attempt has settled.
func (o *operation) inJournal() bool { return len(o.attempts) > 0 && o.attempts[0].settled }

// charged reports whether the operation has moved its money, as the journal stands.
func (o *operation) charged() bool { return o.chargedWithout(ID{}) }

// chargedWithout is charged, leaving one attempt out of account.
func (o *operation) chargedWithout(id ID) bool {
	return slices.ContainsFunc(o.attempts, func(a attempt) bool { return a.approved && a.id != id })
}

// record takes the journal's next posting about one of the attempts.
func (o *operation) record(p *Posting) {
	a := o.attempt(p.attempt())
	o.fee += p.Fee
	if p.Kind == Advice {
		a.approved, a.answered = p.Told.Approved(), false
		if p.Settlement == Reversed {
			o.reason = p.Told.Reason
		}
		return
	}
	a.settled, a.approved = true, p.Answer.Approved()
	if !p.IsRepeat() {
		o.reason = p.Answer.Reason
		*a, o.attempts[0] = o.attempts[0], *a
	}
}
