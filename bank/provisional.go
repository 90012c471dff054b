package bank

import "fmt"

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
func (b *Book) predict(e Entry, u *unsettled) Reason {
	account, known := b.expect(u.account)
	if !known {
		return UnknownAccount
	}
	if u.payee != nil {
		if payee, known := b.expect(u.payee); known {
			return judgeDebit(e, &account, &payee)
		}
	}
	return judgeDebit(e, &account, nil)
}

// Decide gives the provisional answer to a query, or to an own entry that is learnt and unsettled.
// standIn is the stand-in limit, or nil for none. A debit counts as answered from then on, and the
// caller must follow it with an advice.
//
// No advice follows a deposit, so nothing could undo a wrong refusal: one to an account that is not
// settled must wait for its final answer, as an Open does, and is not to be passed here.
func (b *Book) Decide(e Entry, standIn *Cents) Answer {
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
	if u == nil || u.answered || e.ID.Origin != b.self {
		panic(fmt.Sprintf("bank: Decide(%v): not an own debit that is learnt, unsettled and unanswered", e.ID))
	}
	u.count(false)
	reason := b.predict(e, u)
	switch {
	case !b.isSettled(e.Account), e.To != "" && !b.isSettled(e.To):
		reason = UnknownAccount
	case reason == NoReason && standIn != nil && u.account.standIn+e.Amount > *standIn:
		reason = StandInLimit
	}
	u.answer(reason == NoReason)
	if u.counted {
		u.account.standIn += e.Amount
	}
	u.touch(+1)
	advice := e.Advise(Answer{Reason: reason})
	advice.ID.Origin = b.self
	b.unadvised[e.ID.Stamp] = advice
	return reason
}

// believe adds a new entry's expected effect.
func (b *Book) believe(e Entry, u *unsettled) error {
	switch e.Kind {
	case Open:
		u.expectOpening()
	case Deposit:
		u.shift(e.Amount, 0)
	case Advice:
		return b.believeAdvice(e, u)
	default:
		u.count(b.predict(e, u) == NoReason)
	}
	u.touch(+1)
	return nil
}

func (b *Book) believeAdvice(e Entry, u *unsettled) error {
	paid := e.Told.Approved()
	if e.ID.Origin == b.self {
		if _, decided := b.unadvised[e.Ref]; decided {
			delete(b.unadvised, e.Ref)
			return nil
		}
		if paid {
			u.account.standIn += e.Amount
		}
	}
	u.touch(+1)
	if debit := b.backlogs.find(e.Debit()); debit != nil {
		debit.answer(paid)
		return nil
	}
	ruled, err := b.verdictOn(e)
	if err == nil {
		u.shift(u.correction(paid, ruled))
	}
	return err
}

// retire takes out the expected effect of an entry that has just settled as p.
func (b *Book) retire(u *unsettled, p *Posting) {
	switch p.Kind {
	case Open:
		u.account.opening = nil
	case Deposit:
		u.shift(-p.Amount, 0)
	case Advice:
		// A force post's fee was never expected. The fee that a reversal undoes was.
		u.shift(-p.Change, -min(p.Fee, 0))
		if p.ID.Origin == b.self && p.Told.Approved() {
			u.account.standIn -= p.Amount
		}
	default:
		paid := u.counted
		u.count(false)
		if u.answered {
			u.shift(u.correction(paid, verdictOf(p)))
		}
	}
	b.release(u)
}

// release ends the part of an entry in the beliefs about its accounts.
func (b *Book) release(u *unsettled) {
	u.touch(-1)
	for _, believed := range [...]*belief{u.account, u.payee} {
		// Mistyped payees must not pile up. An open account keeps its belief, to save allocating it.
		if believed != nil && believed.entries == 0 && !b.isSettled(believed.id) {
			delete(b.beliefs, believed.id)
		}
	}
}

func (u *unsettled) expectOpening() {
	if u.account.opening == nil {
		u.account.opening = &Account{ID: u.account.id, Balance: u.amount, Terms: *u.terms}
	}
}

// correction returns the force post or the reversal that a settled debit's advice will bring. Expecting
// it keeps the debit counting as it was answered. Otherwise cash that the rule declined would be back
// in the provisional balance, to be paid again, until the advice settled.
func (u *unsettled) correction(paid bool, ruled verdict) (change, fee Cents) {
	switch {
	case paid && !ruled.approved:
		return -u.amount, 0
	case !paid && ruled.approved:
		return u.amount, -ruled.fee
	}
	return 0, 0
}

// answer makes a debit count as its customer was told.
func (u *unsettled) answer(paid bool) {
	u.count(paid)
	u.answered = true
}

// count sets whether a debit is expected to go through.
func (u *unsettled) count(through bool) {
	switch {
	case through && !u.counted:
		u.shift(-u.amount, 0)
	case !through && u.counted:
		u.shift(u.amount, 0)
	}
	u.counted = through
}

// shift expects a change and a fee on the account, and the opposite change on the payee.
func (u *unsettled) shift(change, fee Cents) {
	u.account.change += change - fee
	if u.payee != nil {
		u.payee.change -= change
	}
}

func (u *unsettled) touch(entries int) {
	u.account.entries += entries
	if u.payee != nil {
		u.payee.entries += entries
	}
}
