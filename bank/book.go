package bank

import (
	"cmp"
	"fmt"
	"slices"
)

// markInterval is one second. A mark is made at each multiple of it.
const markInterval Stamp = 1e9

// maxMarks is how many of the latest marks are kept.
const maxMarks = 16

// History finds the postings that a Book has been told are stored.
type History interface {
	Posting(ID) (Posting, bool, error)
}

// Book is one replica's accounts: the settled ledger, the entries beyond its frontier, and what it
// believes that they will do. It is not safe for concurrent use.
type Book struct {
	self     int
	ledger   *Ledger
	backlogs []backlog // by origin
	beliefs  map[AccountID]*belief
	// unadvised holds the own debits that Decide has answered and whose advice is not learnt yet.
	unadvised map[Stamp]struct{}

	history  History
	unstored queue[verdict] // settled debits that History may not have yet
	marks    []Mark
	broken   error
}

// NewBook returns the book of ATM self, one of members ATMs, resuming from a snapshot.
func NewBook(self, members int, from Snapshot, history History) *Book {
	b := &Book{
		self:      self,
		ledger:    NewLedger(from),
		backlogs:  make([]backlog, members),
		beliefs:   make(map[AccountID]*belief),
		unadvised: make(map[Stamp]struct{}),
		history:   history,
	}
	for origin := range b.backlogs {
		b.backlogs[origin].origin = origin
	}
	return b
}

// Learn takes an entry that is not settled. Each origin's entries come in order, with no gap; origins
// interleave freely. An entry that breaks this, or that lies behind the frontier, would fork the
// journal: it is dropped, and Settle fails from then on.
func (b *Book) Learn(e Entry) {
	if err := b.admit(e); err != nil {
		b.broken = cmp.Or(b.broken, err)
		return
	}
	u := unsettled{
		stamp: e.ID.Stamp, kind: e.Kind, amount: e.Amount, key: e.Key, terms: e.Terms,
		ref: e.Ref, toldReason: e.Told.Reason, toldBalance: e.Told.Balance,
		account: b.beliefAbout(e.Account), payee: b.beliefAbout(e.To),
	}
	b.broken = cmp.Or(b.broken, b.believe(e, &u))
	q := &b.backlogs[e.ID.Origin]
	q.push(u)
	q.lastSeq, q.lastStamp = e.Seq, e.ID.Stamp
}

func (b *Book) admit(e Entry) error {
	if e.ID.Origin < 0 || e.ID.Origin >= len(b.backlogs) {
		return fmt.Errorf("entry %v comes from no member of the bank", e.ID)
	}
	switch q, at := &b.backlogs[e.ID.Origin], b.ledger.at; {
	case e.Kind == Query:
		return fmt.Errorf("entry %v is a query, which does not belong in the journal", e.ID)
	case e.ID.Stamp <= at.Frontier || e.ID.Compare(at.Last) <= 0:
		return fmt.Errorf("entry %v arrived after the ledger was settled through %d", e.ID, at.Frontier)
	case q.lastSeq != 0 && (e.Seq != q.lastSeq+1 || e.ID.Stamp <= q.lastStamp):
		return fmt.Errorf("entry %v, number %d, does not follow number %d, stamped %d", e.ID, e.Seq, q.lastSeq, q.lastStamp)
	}
	return e.validateStamped()
}

// Settle folds the entries through a stamp, in journal order, and passes each posting to each. The
// caller vouches that it has learnt them all. After an error the book stands at the last posting.
func (b *Book) Settle(through Stamp, each func(Posting)) error {
	if b.broken != nil || through <= b.Frontier() {
		return b.broken
	}
	last := through / markInterval
	for n := max(b.Frontier()/markInterval+1, last-maxMarks+1); n <= last; n++ {
		if err := b.fold(n*markInterval, each); err != nil {
			return err
		}
		b.mark()
	}
	return b.fold(through, each)
}

func (b *Book) fold(through Stamp, each func(Posting)) error {
	for q := b.earliest(); q != nil && q.at(0).stamp <= through; q = b.earliest() {
		p, err := b.settleFirst(q)
		if err != nil {
			return err
		}
		each(p)
	}
	b.ledger.Advance(through)
	return nil
}

// earliest returns the backlog whose first entry is next in the journal, or nil if all are empty.
func (b *Book) earliest() *backlog {
	var first *backlog
	for i := range b.backlogs {
		if q := &b.backlogs[i]; q.len > 0 && (first == nil || q.at(0).stamp < first.at(0).stamp) {
			first = q
		}
	}
	return first
}

func (b *Book) settleFirst(q *backlog) (p Posting, err error) {
	e := q.entry(0)
	var debit verdict
	if e.Kind == Advice {
		if debit, err = b.verdictOn(e); err != nil {
			return p, err
		}
	}
	if p, err = b.ledger.decide(e, debit); err != nil {
		return p, err
	}
	b.ledger.Apply(&p)
	if e.Kind.IsDebit() {
		b.unstored.push(verdictOf(&p))
	}
	b.retire(q.at(0), &p)
	q.pop()
	return p, nil
}

func verdictOf(p *Posting) verdict {
	return verdict{id: p.ID, fee: p.Fee, approved: p.Answer.Approved()}
}

// verdictOn returns what the rule made of an advice's debit, which is settled.
func (b *Book) verdictOn(advice Entry) (verdict, error) {
	id := advice.Debit()
	if v := b.unstored.find(func(v *verdict) int { return v.id.Compare(id) }); v != nil {
		return *v, nil
	}
	p, found, err := b.history.Posting(id)
	switch {
	case err != nil:
		return verdict{}, fmt.Errorf("read the debit of advice %v: %w", advice.ID, err)
	case !found || !p.Kind.IsDebit():
		return verdict{}, fmt.Errorf("advice %v is about %v, which is not a debit in the journal", advice.ID, id)
	}
	return verdictOf(&p), nil
}

// Stored says that History now has the postings through this one, so the book can forget them.
func (b *Book) Stored(through ID) {
	for b.unstored.len > 0 && b.unstored.at(0).id.Compare(through) <= 0 {
		b.unstored.pop()
	}
}

func (b *Book) mark() {
	if len(b.marks) == maxMarks {
		b.marks = slices.Delete(b.marks, 0, 1)
	}
	at := b.ledger.at
	b.marks = append(b.marks, Mark{Stamp: at.Frontier, Entries: at.Entries, Digest: at.Digest.String()})
}

// Marks returns the latest marks, oldest first.
func (b *Book) Marks() []Mark { return slices.Clone(b.marks) }

// Frontier returns the stamp through which the ledger is settled.
func (b *Book) Frontier() Stamp { return b.ledger.at.Frontier }

// Totals returns the settled totals.
func (b *Book) Totals() Totals {
	t := b.ledger.totals
	t.Entries, t.Accounts = b.ledger.at.Entries, len(b.ledger.accounts)
	return t
}

// Account returns a settled account.
func (b *Book) Account(id AccountID) (Account, bool) { return b.ledger.Account(id) }

// Accounts returns the settled accounts, sorted by ID.
func (b *Book) Accounts() []Account { return b.ledger.Snapshot().Accounts }

// Unsettled counts the entries that are learnt and not settled.
func (b *Book) Unsettled() int {
	n := 0
	for i := range b.backlogs {
		n += b.backlogs[i].len
	}
	return n
}

// UnsettledFrom returns up to limit of one origin's unsettled entries that are numbered above afterSeq.
func (b *Book) UnsettledFrom(origin int, afterSeq uint64, limit int) []Entry {
	q := &b.backlogs[origin]
	if afterSeq >= q.lastSeq {
		return nil
	}
	var entries []Entry
	for i := int(max(afterSeq+1, q.firstSeq()) - q.firstSeq()); i < q.len && len(entries) < limit; i++ {
		entries = append(entries, q.entry(i))
	}
	return entries
}
