package bank

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
)

// Limits on what an entry may hold.
const (
	// MaxAmount bounds one operation, an opening balance, an overdraft limit and a fee.
	MaxAmount Cents = 100_000_000
	// LastOrigin is the largest origin.
	LastOrigin = 1<<31 - 1
	// maxPINHash bounds the length of Terms.PINHash, in bytes.
	maxPINHash = 512
)

// Cents is an amount of money.
type Cents int64

// AccountID is 4 to 19 digits, kept as text so that leading zeros count.
type AccountID string

// Stamp is the time of the tag that a teller gave a request, in nanoseconds since 1970. A teller's
// stamps strictly increase, so the microstep is always 0.
type Stamp int64

// ID names an operation.
type ID struct {
	Stamp  Stamp
	Origin int // one life of one ATM's data folder: a random number, or for a founder of an early bank its place in the list
}

// Compare orders IDs as the journal does within an epoch: by stamp, then by origin.
func (id ID) Compare(other ID) int {
	if id.Stamp != other.Stamp {
		return cmp.Compare(id.Stamp, other.Stamp)
	}
	return cmp.Compare(id.Origin, other.Origin)
}

// Cursor is a place in one origin's stream. The zero Cursor is before the first entry.
type Cursor struct {
	Seq   uint64
	Stamp Stamp
}

// Kind says what an entry does. The values are stored and sent, so they never change.
type Kind uint8

// The kinds of operation. A Query is stamped like the others but never enters the journal.
const (
	Open Kind = iota + 1
	Deposit
	Withdrawal
	Transfer
	Advice
	Query
)

// IsDebit reports whether k takes money from an account, so that a provisional answer needs an advice.
func (k Kind) IsDebit() bool { return k == Withdrawal || k == Transfer }

// Key is the digest of an idempotency key. The zero Key means that the request had none.
type Key [16]byte

// KeyOf digests an idempotency key. The empty text gives the zero Key.
func KeyOf(text string) Key {
	if text == "" {
		return Key{}
	}
	sum := sha256.Sum256([]byte(text))
	return Key(sum[:len(Key{})])
}

// String returns the digest in hexadecimal, and "" for the zero Key.
func (k Key) String() string {
	if k == (Key{}) {
		return ""
	}
	return hex.EncodeToString(k[:])
}

// Entry is one line of the journal.
type Entry struct {
	ID      ID
	Seq     uint64 // 1, 2, … in its origin's stream
	Kind    Kind
	Account AccountID
	To      AccountID // the payee of a transfer, and of the advice about one
	Amount  Cents
	Key     Key
	// LocalKey marks an entry from the releases in which a key held only at its own ATM. It neither
	// repeats another entry nor is repeated.
	LocalKey bool

	// Terms is set on an Open.
	Terms *Terms

	// An Advice repeats its debit's Account, To, Amount and Key, and adds these.
	Ref  Stamp // the debit's stamp; its origin is the advice's own
	Told Answer
}

// Debit returns the ID of the debit that an advice is about.
func (e Entry) Debit() ID { return ID{Stamp: e.Ref, Origin: e.ID.Origin} }

// Advise returns the advice, not yet stamped, that the customer was told this about the debit e.
func (e Entry) Advise(told Answer) Entry {
	advice := Entry{Kind: Advice, Account: e.Account, To: e.To, Amount: e.Amount, Ref: e.ID.Stamp, Told: told}
	if e.HasAccountKey() {
		advice.Key = e.Key
	}
	return advice
}

// HasAccountKey reports whether e has a key that holds at every ATM, so that it can repeat or be repeated.
func (e *Entry) HasAccountKey() bool { return e.Key != Key{} && !e.LocalKey }

// SameRequest reports whether two entries ask the same of an account.
func (e *Entry) SameRequest(other *Entry) bool {
	return e.Account == other.Account && e.request() == other.request()
}

// request is what the attempts at an operation have in common, beside their account and key.
type request struct {
	kind   Kind
	to     AccountID
	amount Cents
}

// request returns what an entry asks for or, if it is an advice, what its debit did.
func (e *Entry) request() request {
	switch {
	case e.Kind != Advice:
		return request{e.Kind, e.To, e.Amount}
	case e.To == "":
		return request{Withdrawal, "", e.Amount}
	}
	return request{Transfer, e.To, e.Amount}
}

// attempt returns the ID of the request that an entry is or, if it is an advice, is about.
func (e *Entry) attempt() ID {
	if e.Kind == Advice {
		return e.Debit()
	}
	return e.ID
}

// Validate checks what an entry asks for. It ignores ID and Seq, so a request can be checked before
// it is stamped.
func (e Entry) Validate() error {
	if e.Kind < Open || e.Kind > Query {
		return fmt.Errorf("unknown kind of operation %d", e.Kind)
	}
	if err := e.Account.check(); err != nil {
		return err
	}
	if err := e.validatePayee(); err != nil {
		return err
	}
	switch {
	case e.Kind != Open && e.Terms != nil:
		return errors.New("only an account that is being opened has terms")
	case e.Kind != Advice && (e.Ref != 0 || e.Told != Answer{}):
		return errors.New("only an advice refers to another operation")
	case e.Told.Reason > BalanceLimit:
		return fmt.Errorf("unknown reason %d", e.Told.Reason)
	case e.Kind == Query && e.Amount != 0:
		return errors.New("a balance query has no amount")
	case e.Kind == Query:
		return nil
	case e.Kind == Open:
		return e.validateOpen()
	}
	return checkRange("the amount", e.Amount, 1)
}

func (e Entry) validatePayee() error {
	switch {
	case e.To == "" && e.Kind != Transfer:
		return nil
	case e.Kind != Transfer && e.Kind != Advice:
		return errors.New("only a transfer has a payee")
	case e.To == e.Account:
		return errors.New("a transfer must go to another account")
	}
	if err := e.To.check(); err != nil {
		return fmt.Errorf("the payee: %w", err)
	}
	return nil
}

func (e Entry) validateOpen() error {
	switch {
	case e.Terms == nil:
		return errors.New("a new account needs terms")
	case len(e.Terms.PINHash) > maxPINHash:
		return fmt.Errorf("the PIN hash is longer than %d bytes", maxPINHash)
	}
	return cmp.Or(
		checkRange("the opening balance", e.Amount, 0),
		checkRange("the overdraft limit", e.Terms.OverdraftLimit, 0),
		checkRange("the overdraft fee", e.Terms.OverdraftFee, 0),
	)
}

func checkRange(what string, c, least Cents) error {
	if c < least || c > MaxAmount {
		return fmt.Errorf("%s must be from %v to %v (%d to %d cents)", what, least, MaxAmount, least, MaxAmount)
	}
	return nil
}

// Terms are fixed when an account is opened.
type Terms struct {
	OverdraftLimit Cents
	OverdraftFee   Cents
	PINHash        string
}

// Reason says why an operation was declined. The values are stored and sent.
type Reason uint8

// The reasons. An approved operation has none.
const (
	NoReason Reason = iota
	InsufficientFunds
	StandInLimit
	UnknownAccount
	AccountExists
	BalanceLimit // the credit would take a balance past MaxBalance
)

// Answer is a decision about an operation, with the balance just after it.
type Answer struct {
	Reason  Reason
	Balance Cents
}

// Approved reports whether the operation went through.
func (a Answer) Approved() bool { return a.Reason == NoReason }

// Settlement says how the books came to agree with a provisional answer.
type Settlement uint8

// The settlements. Unsettled is the zero value.
const (
	Unsettled Settlement = iota
	Confirmed
	ForcePosted
	Reversed
	// ChargedElsewhere is only on a receipt: the attempt was declined, and another at its operation was approved.
	ChargedElsewhere
)
