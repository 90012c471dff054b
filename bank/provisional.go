package bank

import (
	"fmt"
	"slices"
)

// belief is what the unsettled entries are expected to do to one account. It is a sum, so entries
// can be added and taken out in any order and nothing is ever replayed.
type belief struct {
	id      AccountID
	change  Cents
	standIn Cents    // paid out provisionally by this ATM, until the advices settle
	entries int      // that touch the account; an advice counts from the moment of its answer
	opening *Account // as the first Open learnt would leave it, until one settles
}

func (b *Book) beliefAbout(id AccountID) *belief {
	if id == "" {
		return nil
	}
	believed := b.beliefs[id]
	if believed == nil {
		believed = &belief{id: id}
		b.beliefs[id] = believed
	}
	return believed
}

// Provisional returns an account's provisional balance, and how many unsettled entries touch it.
func (b *Book) Provisional(id AccountID) (balance Cents, unsettled int) {
	if believed := b.beliefs[id]; believed != nil {
		unsettled = believed.entries
		if account, ok := b.expect(believed); ok {
			return account.Balance, unsettled
		}
	}
	account, _ := b.ledger.Account(id)
	return account.Balance, unsettled
}

// expect returns the account with its provisional balance, if it is open or about to be.
func (b *Book) expect(believed *belief) (Account, bool) {
	account, open := b.ledger.Account(believed.id)
	if !open {
		if believed.opening == nil {
			return Account{}, false
		}
		account = *believed.opening
	}
	account.Balance += believed.change
	return account, true
}

// predict applies the rule for a debit to the provisional balances.
func (b *Book) predict(o *operation) Reason {
	account, known := b.expect(o.account)
	if !known {
		return UnknownAccount
	}
	r := request{amount: o.amount}
	if o.payee == nil {
		return judgeDebit(r, &account, nil)
	}
	payee, known := b.expect(o.payee)
	if !known {
		return UnknownAccount
	}
	return judgeDebit(r, &account, &payee)
}

// FinalOnly reports whether an own entry that is learnt and unsettled must wait for its final answer.
//
// No advice follows an opening, or a deposit, so nothing could undo the wrong refusal of one to an account
// that is not settled. And the answer to a repeat is that of its first attempt, which is another ATM's to give.
func (b *Book) FinalOnly(e Entry) bool {
	if e.Kind == Open || e.Kind == Deposit && !b.isSettled(e.Account) {
		return true
	}
	u := b.backlogs.find(e.ID)
	return u != nil && slices.ContainsFunc(u.attempts, func(a attempt) bool { return a.settled || a.id.Compare(e.ID) < 0 })
}

// AnswerProvisionally gives the provisional answer to a query, or to an own entry that is learnt, unsettled and not
// [Book.FinalOnly]. standIn is the stand-in limit, or nil for none. A debit counts as answered from then
// on, and the caller must follow it with an advice.
func (b *Book) AnswerProvisionally(e Entry, standIn *Cents) Answer {
	var reason Reason
	if e.Kind.IsDebit() {
		reason = b.decideDebit(e, standIn)
	}
	if !b.isSettled(e.Account) {
		return Answer{Reason: UnknownAccount}
	}
	balance, _ := b.Provisional(e.Account)
	return Answer{Reason: reason, Balance: balance}
}

func (b *Book) isSettled(id AccountID) bool { return b.ledger.accounts[id] != nil }

func (b *Book) decideDebit(e Entry, standIn *Cents) Reason {
	u := b.backlogs.find(e.ID)
	if u == nil || e.ID.Origin != b.self || u.attempt(e.ID).answered {
		panic(fmt.Sprintf("bank: Decide(%v): not an own debit that is learnt, unsettled and unanswered", e.ID))
	}
	o := u.operation
	o.count(-1)
	reason := b.predict(o)
	switch {
	case !b.isSettled(e.Account), e.To != "" && !b.isSettled(e.To):
		reason = UnknownAccount
	case reason == NoReason && standIn != nil && o.account.standIn+e.Amount > *standIn:
		reason = StandInLimit
	}
	b.noteAnswer(o, e.ID, reason == NoReason)
	o.count(+1)
	b.enter(o)
	b.unadvised[e.ID.Stamp] = o
	return reason
}

// noteAnswer makes an attempt count as its customer was told.
func (b *Book) noteAnswer(o *operation, id ID, paid bool) {
	a := o.attempt(id)
	a.answered, a.paid = true, paid
	if paid && id.Origin == b.self {
		o.account.standIn += o.amount
	}
}

// dropAnswer undoes noteAnswer, once the advice has settled or never will.
func (b *Book) dropAnswer(o *operation, id ID) {
	a := o.attempt(id)
	if a.answered && a.paid && id.Origin == b.self {
		o.account.standIn -= o.amount
	}
	a.answered = false
}

// believe adds a new entry's expected effect.
func (b *Book) believe(e *Entry, o *operation) {
	if e.Kind == Advice && e.ID.Origin == b.self && b.unadvised[e.Ref] != nil {
		delete(b.unadvised, e.Ref) // it has counted since Decide
		return
	}
	o.account, o.payee = b.beliefAbout(e.Account), b.beliefAbout(e.To)
	o.count(-1)
	switch {
	case e.Kind == Advice:
		b.noteAnswer(o, e.Debit(), e.Told.Approved())
	case e.Kind == Open:
		o.expectOpening(e.Terms)
	case len(o.attempts) == 0:
		o.predicted = e.Kind == Deposit || b.predict(o) == NoReason
	}
	if e.Kind != Advice {
		o.attempts = append(o.attempts, attempt{id: e.ID})
	}
	o.count(+1)
	b.enter(o)
}

// dropExpectation takes out the expected effect of an entry that has just settled as p.
func (b *Book) dropExpectation(o *operation, p *Posting) {
	o.count(-1)
	switch p.Kind {
	case Open:
		o.account.opening = nil
	case Advice:
		b.dropAnswer(o, p.Debit())
	}
	o.record(p)
	o.count(+1)
	b.leave(o)
}

// enter counts one more unsettled entry about an operation. That stays in memory until the entry is stored.
func (b *Book) enter(o *operation) {
	b.operations.hold(o)
	o.account.entries++
	if o.payee != nil {
		o.payee.entries++
	}
}

// leave ends the part of an entry in the beliefs about its accounts.
func (b *Book) leave(o *operation) {
	for _, believed := range [...]*belief{o.account, o.payee} {
		if believed == nil {
			continue
		}
		believed.entries--
		// Mistyped payees must not pile up. An open account keeps its belief, to save allocating it.
		if believed.entries == 0 && !b.isSettled(believed.id) {
			delete(b.beliefs, believed.id)
		}
	}
}

func (o *operation) expectOpening(terms *Terms) {
	if o.account.opening == nil {
		o.account.opening = &Account{ID: o.account.id, Balance: o.amount, Terms: *terms}
	}
}

// expected reports whether the operation is believed to be charged once all that is known has settled.
// An attempt counts as it was answered until its advice settles. Otherwise cash that the rule declined
// would be back in the provisional balance meanwhile, to be paid again.
func (o *operation) expected() bool {
	return slices.ContainsFunc(o.attempts, func(a attempt) bool {
		switch {
		case a.answered:
			return a.paid
		case a.settled:
			return a.approved
		case o.inJournal():
			return o.charged()
		}
		return o.predicted
	})
}

// count adds to the beliefs, with a sign, what the operation is still expected to do. It is taken out before
// each change to the operation and put back after, so it counts once however many attempts it has.
func (o *operation) count(sign Cents) {
	var change, refund Cents
	switch expected := o.expected(); {
	case o.kind == Open || expected == o.charged():
		return
	case o.kind == Deposit:
		change = o.amount
	case expected:
		change = -o.amount // its fee counts only once it is settled
	default:
		change, refund = o.amount, o.fee
	}
	o.account.change += sign * (change + refund)
	if o.payee != nil {
		o.payee.change -= sign * change
	}
}
