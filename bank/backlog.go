package bank

import (
	"cmp"
	"slices"
)

// unsettled is an entry in a backlog. It leaves out what its place there and its operation imply, since a
// long partition makes hundreds of thousands.
type unsettled struct {
	*operation
	stamp, ref  Stamp
	toldBalance Cents
	toldReason  Reason
	isAdvice    bool
}

// backlog holds one origin's unsettled entries, in order.
type backlog struct {
	queue[unsettled]
	origin   int
	firstSeq uint64
	terms    map[Stamp]*Terms // of the openings
}

func (q *backlog) lastSeq() uint64 { return q.firstSeq + uint64(q.len) - 1 }

func (q *backlog) entry(i int) Entry {
	u := q.at(i)
	r := u.request()
	e := Entry{Kind: r.kind, Account: u.account.id, To: r.to, Amount: r.amount, Key: u.key, LocalKey: u.localKey}
	switch {
	case u.isAdvice:
		e.ID.Stamp = u.ref
		e = e.Advise(Answer{Reason: u.toldReason, Balance: u.toldBalance})
	case u.kind == Open:
		e.Terms = q.terms[u.stamp]
	}
	e.ID, e.Seq = ID{Stamp: u.stamp, Origin: q.origin}, q.firstSeq+uint64(i)
	return e
}

// backlogs holds a backlog only for the origins that have unsettled entries, so that the thousands
// which a bank has retired cost nothing.
type backlogs struct {
	active []*backlog
	spare  []*backlog // empty, and kept for their memory
}

// of returns an origin's backlog, which is never empty, or nil.
func (s *backlogs) of(origin int) *backlog {
	for _, q := range s.active {
		if q.origin == origin {
			return q
		}
	}
	return nil
}

// find returns the entry with this ID, or nil.
func (s *backlogs) find(id ID) *unsettled {
	q := s.of(id.Origin)
	if q == nil {
		return nil
	}
	return q.find(func(u *unsettled) int { return cmp.Compare(u.stamp, id.Stamp) })
}

// earliest returns the backlog whose first entry is a span's next, or nil if the span has no more.
func (s *backlogs) earliest(span *Span) (first *backlog) {
	best := ID{Stamp: span.Through, Origin: LastOrigin}
	for _, q := range s.active {
		id := ID{Stamp: q.at(0).stamp, Origin: q.origin}
		if id.Compare(best) <= 0 && (span.Limit == nil || q.firstSeq <= span.Limit(q.origin)) {
			first, best = q, id
		}
	}
	return first
}

func (s *backlogs) push(e *Entry, o *operation) {
	q := s.of(e.ID.Origin)
	if q == nil {
		if n := len(s.spare); n > 0 {
			q, s.spare = s.spare[n-1], s.spare[:n-1]
		} else {
			q = &backlog{terms: make(map[Stamp]*Terms)}
		}
		q.origin, q.firstSeq = e.ID.Origin, e.Seq
		s.active = append(s.active, q)
	}
	q.push(unsettled{
		operation: o, stamp: e.ID.Stamp,
		isAdvice: e.Kind == Advice, ref: e.Ref, toldReason: e.Told.Reason, toldBalance: e.Told.Balance,
	})
	if e.Kind == Open {
		q.terms[e.ID.Stamp] = e.Terms
	}
}

func (s *backlogs) pop(q *backlog) {
	delete(q.terms, q.at(0).stamp)
	q.pop()
	q.firstSeq++
	s.removeIfEmpty(q)
}

func (s *backlogs) dropLast(q *backlog) {
	delete(q.terms, q.at(q.len-1).stamp)
	q.dropLast()
	s.removeIfEmpty(q)
}

func (s *backlogs) removeIfEmpty(q *backlog) {
	const maxSpare = 32
	if q.len > 0 {
		return
	}
	s.active = slices.DeleteFunc(s.active, func(other *backlog) bool { return other == q })
	if len(s.spare) < maxSpare {
		s.spare = append(s.spare, q)
	}
}
