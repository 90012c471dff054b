package bank

import "fmt"

// Span says which entries of one epoch may be folded. The caller vouches that it has learnt them all,
// and that the earlier epochs are folded.
type Span struct {
	// Start is the epoch's start. Its postings are tagged after it.
	Start Stamp
	// Through is the last stamp to fold, or Forever for an epoch that is finished.
	Through Stamp
	// Limit gives the number of an origin's last entry to fold. Nil means no limit.
	Limit func(origin int) uint64
	// Most bounds the postings of one call. Zero means no bound.
	Most int
}

// SettleEpoch folds a span's entries in the order of their IDs, wherever the frontier stands, and passes each
// posting to each. It reports whether it has folded the whole span, and only then moves the frontier to
// Through, unless that is Forever. After an error the book stands at the last posting.
func (b *Book) SettleEpoch(span Span, each func(Posting)) (done bool, err error) {
	if done, err = b.fold(span, each); done && span.Through != Forever && span.Through > b.Frontier() {
		b.marks.extend(span.Through-1, &b.ledger.at) // the next epoch may start at Through
		b.ledger.Advance(span.Through)
	}
	return done, err
}

// ReadTag returns the tag of a read that sees the ledger as it stands, in an epoch with this start.
func (b *Book) ReadTag(stamp, start Stamp) Tag { return b.ledger.at.Tag.atLeast(max(stamp, start)) }

func (b *Book) fold(span Span, each func(Posting)) (done bool, err error) {
	if b.broken != nil {
		return false, b.broken
	}
	for n := 0; ; n++ {
		q := b.backlogs.earliest(&span)
		if q == nil || span.Most > 0 && n == span.Most {
			return q == nil, nil
		}
		p, err := b.settleFirst(q, span.Start)
		if err != nil {
			return false, err
		}
		each(p)
	}
}

func (b *Book) settleFirst(q *backlog, start Stamp) (p Posting, err error) {
	e, at := q.entry(0), &b.ledger.at
	tag := at.Tag.atLeast(start).Next().atLeast(e.ID.Stamp)
	if tag.Compare(Tag{Time: at.Frontier}) <= 0 {
		return p, fmt.Errorf("entry %v would be tagged %v, after the ledger was settled through %d", e.ID, tag, at.Frontier)
	}
	o := q.at(0).operation
	if p, err = b.ledger.decide(e, o); err != nil {
		return p, err
	}
	p.Tag = tag
	b.marks.before(tag, at)
	b.ledger.Apply(&p)
	b.unstored.push(tagged{p.ID, p.Tag.Time, o})
	b.operations.settled(o, &p)
	b.dropExpectation(o, &p)
	b.backlogs.pop(q)
	return p, nil
}

// Stored says that History now has the journal through this posting, so the book can forget that much.
func (b *Book) Stored(through ID) {
	// No posting is tagged before its stamp, so that much is stored even if through is not in the queue.
	n := 0
	for i := range b.unstored.len {
		if t := b.unstored.at(i); t.id == through {
			n = i + 1
			break
		} else if t.time < through.Stamp {
			n = i + 1
		}
	}
	for range n {
		b.operations.release(b.unstored.at(0).about)
		b.unstored.pop()
	}
}
