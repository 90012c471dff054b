package bank

import (
	"fmt"
	"maps"
	"slices"
)

// Truncate drops a retired origin's entries past the first count, with all that was believed of them.
// A debit whose advice is dropped, or was never learnt, is left to the rule's verdict. It fails, and
// changes nothing, if more than count are settled.
func (b *Book) Truncate(origin int, count uint64) error {
	if settled := b.Settled(origin).Seq; count < settled {
		return fmt.Errorf("origin %d cannot end at entry %d, since %d of its entries are settled", origin, count, settled)
	}
	if origin == b.self {
		for _, stamp := range slices.Sorted(maps.Keys(b.unadvised)) {
			b.disbelieve(b.unadvised[stamp], &Entry{Kind: Advice, ID: ID{Origin: origin}, Ref: stamp})
		}
		clear(b.unadvised)
	}
	droppedOpen := false
	for q := b.backlogs.of(origin); q != nil && q.lastSeq() > count; q = b.backlogs.of(origin) {
		e := q.entry(q.len - 1)
		droppedOpen = droppedOpen || e.Kind == Open
		b.disbelieve(q.at(q.len-1).operation, &e)
		b.backlogs.dropLast(q)
	}
	if droppedOpen {
		b.expectOpenings()
	}
	return b.broken
}

// disbelieve takes out the expected effect of an origin's last entry, which will never settle.
func (b *Book) disbelieve(o *operation, e *Entry) {
	o.count(-1)
	if e.Kind == Advice {
		b.dropAnswer(o, e.Debit())
		o.predicted = b.predict(o) == NoReason
	} else {
		o.attempts = slices.DeleteFunc(o.attempts, func(a attempt) bool { return a.id == e.ID })
	}
	if e.Kind == Open {
		o.account.opening = nil
	}
	o.count(+1)
	b.leave(o)
	b.operations.release(o)
}

// expectOpenings lets the Opens that remain stand in for those that were dropped.
func (b *Book) expectOpenings() {
	for _, q := range b.backlogs.active {
		for i := range q.len {
			if u := q.at(i); u.kind == Open {
				u.expectOpening(q.terms[u.stamp])
			}
		}
	}
}
