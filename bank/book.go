package bank

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// History finds the postings that a Book has been told are stored.
type History interface {
	Posting(ID) (Posting, bool, error)
	// UnderKey returns the postings that have an account's key, advices too, in the journal's order.
	// An entry with a LocalKey may be among them before it has settled, with no Tag.
	UnderKey(AccountID, Key) ([]Posting, error)
}

// Book is one replica's accounts: the settled ledger, the entries that are not settled yet, and what
// it believes that they will do. It is not safe for concurrent use.
type Book struct {
	self       int
	ledger     *Ledger
	backlogs   backlogs
	operations operations
	beliefs    map[AccountID]*belief
	// unadvised holds, by its stamp, each debit that Decide has answered and whose advice is not learnt yet.
	unadvised map[Stamp]*operation
	unstored  queue[tagged] // the postings that History may not have yet
	marks     marks
	broken    error
}

type tagged struct {
	id    ID
	time  Stamp
	about *operation
}

// NewBook returns the book of the ATM whose origin is self, resuming from a snapshot. One that starts empty
// and is never told [Book.Stored] needs no history.
func NewBook(self int, from Snapshot, history History) *Book {
	return &Book{
		self:       self,
		ledger:     NewLedger(from),
		beliefs:    make(map[AccountID]*belief),
		unadvised:  make(map[Stamp]*operation),
		operations: operations{history: history},
		marks:      marks{through: from.Frontier},
	}
}

// Learn takes an entry that is not settled. Each origin's entries come in order, with no gap; origins
// interleave freely. An entry that breaks this would fork the journal: it is dropped, and settling fails from
// then on. So it does if the History cannot be read.
func (b *Book) Learn(e Entry) { b.broken = cmp.Or(b.broken, b.learn(&e)) }

func (b *Book) learn(e *Entry) error {
	if err := b.admit(e); err != nil {
		return err
	}
	o, err := b.operationOf(e)
	if err != nil {
		return err
	}
	if e.Kind == Advice && (!o.kind.IsDebit() || o.attempt(e.Debit()) == nil) {
		return fmt.Errorf("advice %v is about %v, which is not a debit in the journal", e.ID, e.Debit())
	}
	b.believe(e, o)
	b.backlogs.push(e, o)
	return nil
}

func (b *Book) admit(e *Entry) error {
	last := b.Learnt(e.ID.Origin)
	switch {
	case e.Kind == Query:
		return fmt.Errorf("entry %v is a query, which does not belong in the journal", e.ID)
	case e.Seq != last.Seq+1 || e.ID.Stamp <= last.Stamp:
		return fmt.Errorf("entry %v, number %d, does not follow number %d, stamped %d", e.ID, e.Seq, last.Seq, last.Stamp)
	}
	return e.validateStamped()
}

// Learnt returns an origin's last entry, settled or not.
func (b *Book) Learnt(origin int) Cursor {
	if q := b.backlogs.of(origin); q != nil {
		return Cursor{Seq: q.lastSeq(), Stamp: q.at(q.len - 1).stamp}
	}
	return b.Settled(origin)
}

// Settled returns an origin's last settled entry.
func (b *Book) Settled(origin int) Cursor { return b.ledger.Settled(origin) }

// StampOf returns the stamp of an origin's entry with this number, if it is learnt and unsettled.
func (b *Book) StampOf(origin int, seq uint64) (Stamp, bool) {
	q := b.backlogs.of(origin)
	if q == nil || seq < q.firstSeq || seq > q.lastSeq() {
		return 0, false
	}
	return q.at(int(seq - q.firstSeq)).stamp, true
}

// Marks returns the latest marks, oldest first.
func (b *Book) Marks() []Mark { return slices.Clone(b.marks.latest) }

// Frontier returns the stamp through which the ledger is settled: no posting to come is tagged at or
// before it. A late entry's stamp may well be.
func (b *Book) Frontier() Stamp { return b.ledger.at.Frontier }

// Position returns how far the ledger has come.
func (b *Book) Position() Position { return b.ledger.at }

// Totals returns the settled totals.
func (b *Book) Totals() Totals {
	t := b.ledger.totals
	t.Entries, t.Late, t.Accounts = b.ledger.at.Entries, b.ledger.at.Late, len(b.ledger.accounts)
	return t
}

// Account returns a settled account.
func (b *Book) Account(id AccountID) (Account, bool) { return b.ledger.Account(id) }

// Accounts returns the settled accounts, sorted by ID.
func (b *Book) Accounts() []Account { return b.FirstAccounts(math.MaxInt) }

// FirstAccounts returns up to limit of [Book.Accounts], in a time that does not depend on the rest.
func (b *Book) FirstAccounts(limit int) []Account { return b.ledger.firstAccounts(limit) }

// Unsettled counts the entries that are learnt and not settled.
func (b *Book) Unsettled() int {
	n := 0
	for _, q := range b.backlogs.active {
		n += q.len
	}
	return n
}

// UnsettledFrom returns up to limit of one origin's unsettled entries that are numbered above afterSeq.
func (b *Book) UnsettledFrom(origin int, afterSeq uint64, limit int) []Entry {
	q := b.backlogs.of(origin)
	if q == nil || afterSeq >= q.lastSeq() {
		return nil
	}
	first := int(max(afterSeq+1, q.firstSeq) - q.firstSeq)
	entries := slices.Grow([]Entry(nil), max(min(q.len-first, limit), 0))
	for i := first; i < q.len && len(entries) < limit; i++ {
		entries = append(entries, q.entry(i))
	}
	return entries
}
