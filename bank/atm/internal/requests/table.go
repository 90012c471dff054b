// Package requests keeps an ATM's open requests, those between their stamp and their answer, and
// makes the receipts. It decides nothing about money: it is told what the replica has decided.
package requests

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/reactors"
)

// Limit bounds the open requests. As many answered balance queries can be looked up, though they
// are never stored: a heal answers all that wait at once, and each may have been told to ask again.
const Limit = 50_000

// Records finds the operations that are no longer open.
type Records interface {
	OperationOf(bank.ID) (store.Operation, bool, error)
}

// Book is what a table needs of a [bank.Book].
type Book interface {
	UnderKey(bank.AccountID, bank.Key) ([]bank.Entry, error)
	Charged(bank.Entry) (bool, error)
}

// Answer is a receipt that its customer may now have.
type Answer struct {
	Receipt
	// Took is the time from the stamp until now. Unlike Waited, it includes storing the answer.
	Took time.Duration
	// Resumed is true for a request of an earlier run of the process.
	Resumed bool
}

// Table is the open requests of one ATM.
type Table struct {
	self     int
	time     reactors.TimeSource
	records  Records
	book     Book
	owns     func(origin int) bool // the origin is self, or one that self has replaced
	answered func(Answer)

	open     map[bank.Stamp]*request
	keys     map[scopedKey][]*request // those that have one, which the book may have yet to learn
	ordered  []*request               // all, in stamp order, and some that have just been answered
	unstored []*request               // those whose entries are not yet on disk
	decided  []*request               // those whose provisional answers are on their way to the disk
	resumed  []bank.Stamp             // the unanswered entries of earlier runs, in order
	latest   bank.Stamp
	queries  []Receipt // the latest answered, in order
}

type request struct {
	bank.Entry
	since time.Duration // its stamp, on the monotonic clock

	finalOnly bool // it gets only a final answer, and holds up nothing meanwhile
	decided   bool // it has the provisional answer told, which the customer gets once that is stored
	told      bank.Answer
	copies    int
	repeatOf  bank.ID
	ticket    uint64 // the place of told among the answers to store
	waited    time.Duration
	answered  bool
}

// NewTable returns the table of the ATM with the origin self, as it starts from a stored state. An
// entry that was not answered provisionally may have had its final answer, so it can get no other.
func NewTable(
	self int, state *store.State, time reactors.TimeSource, records Records, book Book,
	owns func(origin int) bool, answered func(Answer),
) *Table {
	t := &Table{
		self: self, time: time, records: records, book: book, owns: owns, answered: answered,
		open: map[bank.Stamp]*request{}, keys: map[scopedKey][]*request{},
	}
	told := map[bank.Stamp]bool{}
	for _, answer := range state.Told {
		told[answer.Stamp] = true
	}
	for i := range state.Held {
		if e := &state.Held[i]; e.ID.Origin == self && e.Kind != bank.Advice && !told[e.ID.Stamp] {
			t.resumed = append(t.resumed, e.ID.Stamp)
		}
	}
	return t
}

// Add opens a request that was stamped when the monotonic clock read since.
func (t *Table) Add(e bank.Entry, since time.Duration) {
	r := &request{Entry: e, since: since}
	t.latest = e.ID.Stamp
	t.open[e.ID.Stamp], t.ordered = r, append(t.ordered, r)
	if e.Kind != bank.Query {
		t.unstored = append(t.unstored, r)
	}
	t.addKey(r)
}

// AnswerQuery answers a balance query at once. The answer is final if it has a tag.
func (t *Table) AnswerQuery(stamp bank.Stamp, a bank.Answer, tag bank.Tag) {
	t.answer(t.open[stamp], a, tag, 0)
}

// TellQuery gives a query its provisional answer once [Table.Stored] reaches a ticket.
func (t *Table) TellQuery(stamp bank.Stamp, a bank.Answer, ticket uint64) {
	t.NoteProvisional(stamp, a, 0)
	t.Tell(stamp, 0, func(store.Told) uint64 { return ticket })
}

// AwaitFinal leaves a request to be answered when it settles.
func (t *Table) AwaitFinal(stamp bank.Stamp) { t.open[stamp].finalOnly = true }

// NoteProvisional notes a request's provisional answer, so that it gets no other.
func (t *Table) NoteProvisional(stamp bank.Stamp, a bank.Answer, copies int) {
	r := t.open[stamp]
	r.decided, r.told, r.copies = true, a, copies
}

// Tell has a decided answer stored, and gives it once [Table.Stored] reaches the ticket that keep
// returns. advice is the stamp of a debit's advice.
func (t *Table) Tell(stamp, advice bank.Stamp, keep func(store.Told) (ticket uint64)) {
	r := t.open[stamp]
	r.waited = t.age(r)
	r.ticket = keep(store.Told{Origin: t.self, Stamp: stamp, Answer: r.told, Waited: r.waited, Advice: advice, Copies: r.copies})
	t.decided = append(t.decided, r)
}

// Stored says how far the disk has the ATM's own entries and its provisional answers.
func (t *Table) Stored(entries bank.Stamp, ticket uint64) {
	for len(t.unstored) > 0 && t.unstored[0].ID.Stamp <= entries {
		shift(&t.unstored)
	}
	for len(t.decided) > 0 && t.decided[0].ticket <= ticket {
		r := shift(&t.decided)
		t.answer(r, r.told, bank.Tag{}, 0)
	}
}

// Settled gives a posting's request its final answer, if it still needs one, and returns its wait.
func (t *Table) Settled(p *bank.Posting, copies int) (waited time.Duration) {
	if p.ID.Origin != t.self {
		return 0
	}
	if r := t.open[p.ID.Stamp]; r != nil && !r.decided {
		r.copies, r.repeatOf = copies, p.RepeatOf
		return t.answer(r, p.Answer, p.Tag, p.Fee).Waited
	}
	if len(t.resumed) > 0 && t.resumed[0] == p.ID.Stamp {
		t.resumed, waited = t.resumed[1:], t.ageOfStamp(p.ID.Stamp)
		t.answered(Answer{Receipt: finalReceipt(p, waited, copies), Took: waited, Resumed: true})
	}
	return waited
}

func (t *Table) answer(r *request, a bank.Answer, final bank.Tag, fee bank.Cents) Receipt {
	took := t.age(r)
	if !r.decided {
		r.waited = took
	}
	receipt := newReceipt(&r.Entry)
	receipt.Answer, receipt.Fee, receipt.Waited, receipt.Copies = a, fee, r.waited, r.copies
	if final != (bank.Tag{}) {
		receipt.Final, receipt.Tag, receipt.RepeatOf = true, final, r.repeatOf
	}
	r.answered = true
	delete(t.open, r.ID.Stamp)
	t.dropKey(r)
	for len(t.ordered) > 0 && (t.ordered[0].answered || t.ordered[0].finalOnly) {
		shift(&t.ordered)
	}
	if r.Kind == bank.Query {
		i, _ := t.findQuery(r.ID)
		t.queries = slices.Insert(t.queries, i, receipt)
		t.queries = t.queries[max(len(t.queries)-Limit, 0):]
	}
	t.answered(Answer{Receipt: receipt, Took: took})
	return receipt
}

func (t *Table) findQuery(id bank.ID) (int, bool) {
	return slices.BinarySearchFunc(t.queries, id, func(r Receipt, id bank.ID) int { return r.ID.Compare(id) })
}

func shift(list *[]*request) *request {
	first := (*list)[0]
	(*list)[0], *list = nil, (*list)[1:]
	return first
}

// Full reports whether there is no room for another request.
func (t *Table) Full() bool { return len(t.open) >= Limit }

// Len counts the requests with no answer, those of earlier runs too.
func (t *Table) Len() int { return len(t.open) + len(t.resumed) }

// Unstored yields the stamps of the requests whose entries are not yet on disk.
func (t *Table) Unstored() iter.Seq[bank.Stamp] {
	return func(yield func(bank.Stamp) bool) {
		for _, r := range t.unstored {
			if !yield(r.ID.Stamp) {
				return
			}
		}
	}
}

// FinalOnly reports whether an unanswered request can get no provisional answer.
func (t *Table) FinalOnly(stamp bank.Stamp) bool {
	r := t.open[stamp]
	return r == nil || r.finalOnly
}

// Oldest returns the first waiting request from a stamp on, leaving out those that are final only.
func (t *Table) Oldest(from bank.Stamp) (stamp bank.Stamp, age time.Duration, found bool) {
	i, _ := slices.BinarySearchFunc(t.ordered, from, func(r *request, s bank.Stamp) int { return cmp.Compare(r.ID.Stamp, s) })
	for _, r := range t.ordered[i:] {
		if !r.answered && !r.finalOnly {
			return r.ID.Stamp, t.age(r), true
		}
	}
	return 0, 0, false
}

// Unanswered returns the stamp of the latest request, or 0 if all have their answers, and a stamp up to
// now before which none can still get a provisional answer.
func (t *Table) Unanswered(now bank.Stamp) (latest, from bank.Stamp) {
	if t.Len() > 0 {
		latest = max(t.latest, 1)
	}
	if oldest, _, found := t.Oldest(0); found {
		return latest, min(oldest, now)
	}
	return latest, now
}

// Undecided returns the requests that the replica has yet to answer, in order.
func (t *Table) Undecided() (entries []bank.Entry) {
	for _, r := range t.ordered {
		if !r.answered && !r.finalOnly && !r.decided {
			entries = append(entries, r.Entry)
		}
	}
	return entries
}

// Age returns how long an open request has waited, or 0.
func (t *Table) Age(stamp bank.Stamp) time.Duration {
	if r := t.open[stamp]; r != nil {
		return t.age(r)
	}
	return 0
}

func (t *Table) age(r *request) time.Duration { return t.time.Elapsed() - r.since }

// ageOfStamp is the wait of a request from an earlier run, for which there is no monotonic reading.
func (t *Table) ageOfStamp(stamp bank.Stamp) time.Duration {
	return max(t.time.Wall().Sub(reactors.Time(stamp)), 0)
}
