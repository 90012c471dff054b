package bank

import (
	"cmp"
	"fmt"
)

// Truncate drops a retired origin's entries past the first count, with all that was believed of them.
// A debit whose advice is dropped, or was never learnt, is left to the rule's verdict. It fails, and
// changes nothing, if more than count are settled.
func (b *Book) Truncate(origin int, count uint64) error {
	if settled := b.Settled(origin).Seq; count < settled {
		return fmt.Errorf("origin %d cannot end at entry %d, since %d of its entries are settled", origin, count, settled)
	}
	if origin == b.self {
		for _, advice := range b.unadvised {
			u := b.newUnsettled(&advice)
			b.broken = cmp.Or(b.broken, b.disbelieve(advice, &u))
		}
		clear(b.unadvised)
	}
	droppedOpen := false
	for q := b.backlogs.of(origin); q != nil && q.lastSeq() > count; q = b.backlogs.of(origin) {
		e := q.entry(q.len - 1)
		droppedOpen = droppedOpen || e.Kind == Open
		b.broken = cmp.Or(b.broken, b.disbelieve(e, q.at(q.len-1)))
		b.backlogs.dropLast(q)
	}
	if droppedOpen {
		b.expectOpenings()
	}
	return b.broken
}

// disbelieve takes out the expected effect of an origin's last entry, which will never settle.
func (b *Book) disbelieve(e Entry, u *unsettled) error {
	defer b.release(u)
	switch e.Kind {
	case Open:
		u.account.opening = nil
	case Deposit:
		u.shift(-e.Amount, 0)
	case Advice:
		return b.disbelieveAdvice(e, u)
	default:
		u.count(false)
	}
	return nil
}

func (b *Book) disbelieveAdvice(e Entry, u *unsettled) error {
	paid := e.Told.Approved()
	if paid && e.ID.Origin == b.self {
		u.account.standIn -= e.Amount
	}
	if debit := b.backlogs.find(e.Debit()); debit != nil {
		debit.answered = false
		debit.count(false)
		debit.count(b.predict(e, debit) == NoReason)
		return nil
	}
	ruled, err := b.verdictOn(e)
	if err == nil {
		change, fee := u.correction(paid, ruled)
		u.shift(-change, -fee)
	}
	return err
}

// expectOpenings lets the Opens that remain stand in for those that were dropped.
func (b *Book) expectOpenings() {
	for _, q := range b.backlogs.active {
		for i := range q.len {
			if u := q.at(i); u.kind == Open {
				u.expectOpening()
			}
		}
	}
}
