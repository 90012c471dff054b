package bank

import "cmp"

// unsettled is an entry in a backlog. It leaves out what its place there implies, and shares its
// account numbers, since a long partition makes hundreds of thousands.
type unsettled struct {
	stamp, ref     Stamp
	amount         Cents
	toldBalance    Cents
	key            Key
	terms          *Terms
	account, payee *belief // payee is nil without one
	kind           Kind
	toldReason     Reason

	counted  bool // a debit is believed to go through
	answered bool // counted is what its customer was told, not a prediction
}

// backlog holds one origin's unsettled entries, in order.
type backlog struct {
	queue[unsettled]
	origin    int
	lastSeq   uint64 // of the last entry learnt, or 0 before the first
	lastStamp Stamp
}

func (q *backlog) firstSeq() uint64 { return q.lastSeq - uint64(q.len) + 1 }

func (q *backlog) entry(i int) Entry {
	u := q.at(i)
	e := Entry{
		ID:      ID{Stamp: u.stamp, Origin: q.origin},
		Seq:     q.firstSeq() + uint64(i),
		Kind:    u.kind,
		Account: u.account.id,
		Amount:  u.amount,
		Key:     u.key,
		Terms:   u.terms,
		Ref:     u.ref,
		Told:    Answer{Reason: u.toldReason, Balance: u.toldBalance},
	}
	if u.payee != nil {
		e.To = u.payee.id
	}
	return e
}

// stamped returns the entry with this stamp, or nil.
func (q *backlog) stamped(stamp Stamp) *unsettled {
	return q.find(func(u *unsettled) int { return cmp.Compare(u.stamp, stamp) })
}
