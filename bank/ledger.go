package bank

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/tidwall/btree"
)

// Account is the settled state of an account.
type Account struct {
	ID         AccountID
	Balance    Cents
	Fees       Cents // drawn and not undone
	Terms      Terms
	ForcePosts int
	Reversals  int
}

// Posting is a settled entry with what the rule made of it.
type Posting struct {
	Entry
	// Answer is the rule's decision, and Account's balance after Change and Fee. An advice is always
	// approved; what its customer heard is in Told.
	Answer     Answer
	Change     Cents      // to Account, without the fee; the payee's is the opposite
	Fee        Cents      // drawn from Account; negative when a reversal undoes it
	ToBalance  Cents      // the payee's balance afterwards, if money moved
	Settlement Settlement // on an advice
	Tag        Tag        // its place in the journal
	// RepeatOf is the first attempt at the operation, if this entry repeats one. A repeat moves no money.
	RepeatOf ID
}

// Late reports whether p was folded in a later epoch than its stamp's, and so perhaps after later stamps.
func (p Posting) Late() bool { return p.Tag.Time > p.ID.Stamp }

// IsRepeat reports whether p is a later attempt at an operation that the journal already has.
func (p Posting) IsRepeat() bool { return p.RepeatOf != ID{} }

// Effect returns what p did to one of its two accounts: the change without the fee, the fee, and
// the balance after both.
func (p Posting) Effect(on AccountID) (change, fee, balance Cents) {
	if on == p.To {
		return -p.Change, 0, p.ToBalance
	}
	return p.Change, p.Fee, p.Answer.Balance
}

// Totals sum up a ledger.
type Totals struct {
	Entries        uint64 `json:"entries"`
	Accounts       int    `json:"accounts"`
	ForcePosts     int    `json:"force_posts"`
	Reversals      int    `json:"reversals"`
	Fees           Cents  `json:"fees_cents"`
	Overdrawn      int    `json:"overdrawn"`       // accounts below zero
	OverdrawnCents Cents  `json:"overdrawn_cents"` // what they owe, as a positive sum
	Late           uint64 `json:"late"`            // postings that were late
}

// Position says how far a ledger has come.
type Position struct {
	Frontier Stamp // no posting to come is tagged at or before this
	Last     ID    // of the last posting, which may lie just past Frontier
	Entries  uint64
	Digest   Digest
	Tag      Tag    // of the last posting
	Late     uint64 // postings that were late
}

// Snapshot is all that a ledger needs to go on. The zero Snapshot is a new bank.
type Snapshot struct {
	Position
	Accounts []Account      // sorted by ID
	Settled  map[int]Cursor // by origin: its last posting
}

// Ledger is the sum of a prefix of the journal's postings. A Book decides them; a store only adds
// them up.
type Ledger struct {
	at       Position
	accounts map[AccountID]*Account
	inOrder  btree.Map[AccountID, *Account] // the same, so that listing a few takes no sorting of all
	totals   Totals
	settled  map[int]Cursor
}

// NewLedger resumes from a snapshot.
func NewLedger(from Snapshot) *Ledger {
	l := &Ledger{at: from.Position, accounts: make(map[AccountID]*Account, len(from.Accounts)), settled: make(map[int]Cursor)}
	maps.Copy(l.settled, from.Settled)
	for _, a := range from.Accounts {
		l.open(&a)
		l.totals.ForcePosts += a.ForcePosts
		l.totals.Reversals += a.Reversals
		l.totals.Fees += a.Fees
		l.countOverdraft(a.Balance, +1)
	}
	return l
}

// Apply adds the journal's next posting. One without a tag takes the first that its stamp allows.
func (l *Ledger) Apply(p *Posting) {
	l.pass(p)
	switch {
	case !p.Answer.Approved() || p.Settlement == Confirmed || p.IsRepeat():
		return
	case p.Kind == Open:
		l.open(&Account{ID: p.Account, Balance: p.Answer.Balance, Terms: *p.Terms})
		return
	}
	account := l.accounts[p.Account]
	l.setBalance(account, p.Answer.Balance)
	if p.To != "" {
		l.setBalance(l.accounts[p.To], p.ToBalance)
	}
	account.Fees += p.Fee
	l.totals.Fees += p.Fee
	switch p.Settlement {
	case ForcePosted:
		account.ForcePosts++
		l.totals.ForcePosts++
	case Reversed:
		account.Reversals++
		l.totals.Reversals++
	}
}

func (l *Ledger) open(a *Account) {
	l.accounts[a.ID] = a
	l.inOrder.Set(a.ID, a)
}

// pass moves the position past p.
func (l *Ledger) pass(p *Posting) {
	at := &l.at
	at.Tag = cmp.Or(p.Tag, at.Tag.Next().atLeast(p.ID.Stamp))
	at.Last, at.Digest = p.ID, at.Digest.WithPosting(p)
	at.Entries++
	if p.Late() {
		at.Late++
	}
	l.settled[p.ID.Origin] = Cursor{Seq: p.Seq, Stamp: p.ID.Stamp}
	l.Advance(at.Tag.Time - 1) // the next posting may have the same time
}

func (l *Ledger) setBalance(a *Account, balance Cents) {
	l.countOverdraft(a.Balance, -1)
	l.countOverdraft(balance, +1)
	a.Balance = balance
}

func (l *Ledger) countOverdraft(balance Cents, sign int) {
	if balance < 0 {
		l.totals.Overdrawn += sign
		l.totals.OverdrawnCents -= Cents(sign) * balance
	}
}

// Advance records that every posting tagged through a stamp has been applied. It never moves back.
func (l *Ledger) Advance(through Stamp) { l.at.Frontier = max(l.at.Frontier, through) }

// Position returns how far the ledger has come.
func (l *Ledger) Position() Position { return l.at }

// Account returns one account, if it is open.
func (l *Ledger) Account(id AccountID) (Account, bool) {
	if a := l.accounts[id]; a != nil {
		return *a, true
	}
	return Account{}, false
}

// Settled returns an origin's last posting.
func (l *Ledger) Settled(origin int) Cursor { return l.settled[origin] }

// Snapshot returns a copy of the ledger.
func (l *Ledger) Snapshot() Snapshot {
	s := Snapshot{Position: l.at, Accounts: l.firstAccounts(math.MaxInt)}
	if len(l.settled) > 0 {
		s.Settled = maps.Clone(l.settled)
	}
	return s
}

func (l *Ledger) firstAccounts(limit int) []Account {
	accounts := slices.Grow([]Account(nil), min(limit, len(l.accounts)))
	for _, a := range l.inOrder.Scan {
		if len(accounts) == limit {
			break
		}
		accounts = append(accounts, *a)
	}
	return accounts
}
