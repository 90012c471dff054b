package bank

// Cents is an amount of money.
type Cents int64

// AccountID is 4 to 19 digits, kept as text so that leading zeros count.
type AccountID string

// Stamp is the time of the tag that a teller gave a request, in nanoseconds since 1970. A teller's
// stamps strictly increase, so the microstep is always 0.
type Stamp int64

// ID names an operation. Its order is the journal's order.
type ID struct {
	Stamp  Stamp
	Origin int // the ATM's index in the member list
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

// Key is the digest of an idempotency key. The zero Key means that the request had none.
type Key [16]byte

// Entry is one line of the journal.
type Entry struct {
	ID      ID
	Seq     uint64 // 1, 2, … in its origin's stream
	Kind    Kind
	Account AccountID
	To      AccountID // the payee of a transfer, and of the advice about one
	Amount  Cents
	Key     Key

	// Terms is set on an Open.
	Terms *Terms

	// An Advice repeats its debit's Account, To and Amount, and adds these.
	Ref  Stamp // the debit's stamp; its origin is the advice's own
	Told Answer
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
)
