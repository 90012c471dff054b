package bank

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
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
}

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
}

// Digest is a hash chained over every posting so far. Equal digests mean equal journals and ledgers.
type Digest [16]byte

// String returns the digest in hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// Mark is the digest of the journal through a whole second, which lets replicas with different
// frontiers be compared.
type Mark struct {
	Stamp   Stamp  `json:"stamp,string"`
	Entries uint64 `json:"entries"`
	Digest  string `json:"digest"`
}

// Position says how far a ledger has come.
type Position struct {
	Frontier Stamp // every entry through this stamp is folded
	Last     ID    // of the last posting, which may lie just past Frontier
	Entries  uint64
	Digest   Digest
}

// Snapshot is all that a ledger needs to go on. The zero Snapshot is a new bank.
type Snapshot struct {
	Position
	Accounts []Account // sorted by ID
}

// Ledger is the sum of a prefix of the journal's postings. A Book decides them; a store only adds
// them up.
type Ledger struct {
	at       Position
	accounts map[AccountID]*Account
	totals   Totals
	scratch  []byte
}

// NewLedger resumes from a snapshot.
func NewLedger(from Snapshot) *Ledger {
	l := &Ledger{at: from.Position, accounts: make(map[AccountID]*Account, len(from.Accounts))}
	for _, a := range from.Accounts {
		l.accounts[a.ID] = &a
		l.totals.ForcePosts += a.ForcePosts
		l.totals.Reversals += a.Reversals
		l.totals.Fees += a.Fees
		l.countOverdraft(a.Balance, +1)
	}
	return l
}

// Apply adds the journal's next posting.
func (l *Ledger) Apply(p *Posting) {
	l.chain(p)
	switch {
	case !p.Answer.Approved() || p.Settlement == Confirmed:
		return
	case p.Kind == Open:
		l.accounts[p.Account] = &Account{ID: p.Account, Balance: p.Answer.Balance, Terms: *p.Terms}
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

// chain moves the position past p. The digest covers the outcome as well as the entry, so replicas
// that fold one journal differently are told apart too.
func (l *Ledger) chain(p *Posting) {
	b := p.appendTo(append(l.scratch[:0], l.at.Digest[:]...))
	b = binary.AppendVarint(append(b, byte(p.Answer.Reason)), int64(p.Answer.Balance))
	b = binary.AppendVarint(b, int64(p.ToBalance))
	sum := sha256.Sum256(b)
	l.scratch = b
	l.at.Digest = Digest(sum[:len(Digest{})])
	l.at.Entries++
	l.at.Last = p.ID
	// Another origin may still have an entry with the same stamp.
	l.Advance(p.ID.Stamp - 1)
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

// Advance records that every entry through a stamp has been applied. It never moves back.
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

// Snapshot returns a copy of the ledger.
func (l *Ledger) Snapshot() Snapshot {
	s := Snapshot{Position: l.at, Accounts: slices.Grow([]Account(nil), len(l.accounts))}
	for _, a := range l.accounts {
		s.Accounts = append(s.Accounts, *a)
	}
	slices.SortFunc(s.Accounts, func(a, b Account) int { return cmp.Compare(a.ID, b.ID) })
	return s
}
