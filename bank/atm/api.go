package atm

import (
	"errors"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/member"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/fed/quorum"
)

// Errors that a caller tells apart with errors.Is. The wrapping error names the cause.
var (
	// ErrUnavailable means that the request was refused before it was stamped, so it never happens.
	ErrUnavailable = errors.New("the ATM is unavailable")
	// ErrKeyReused means that the idempotency key belongs to a different request.
	ErrKeyReused = requests.ErrKeyReused
	// ErrInDoubt means that the request was stamped but the disk has failed. It happens if the disk
	// recovers, and a repeat under its idempotency key then tells the outcome.
	ErrInDoubt = requests.ErrInDoubt
	// ErrNotFound means that this account has no such operation at this ATM.
	ErrNotFound = requests.ErrNotFound
	// ErrStale means that the data folder is an old copy, from which going on would fork the journal.
	ErrStale = history.ErrStale
	// ErrForked means that the data folder holds another history than the rest of the bank.
	ErrForked = history.ErrForked
	// ErrOtherBank means that the data folder belongs to another bank with the same name.
	ErrOtherBank = history.ErrOtherBank
	// ErrRemoved ends the run of an ATM that has left the bank in good order.
	ErrRemoved = member.ErrRemoved
	// ErrRetired means that the bank has removed or replaced the ATM that this data folder belongs to.
	ErrRetired = member.ErrRetired
	// ErrUnknownMember means that the roster has no such name.
	ErrUnknownMember = quorum.ErrUnknownMember
	// ErrMembersFixed means that the members cannot change now, or not in that way.
	ErrMembersFixed = quorum.ErrRefused
)

// Patience is the wait that stands for the patience_ms setting.
const Patience time.Duration = -1

// Request is what a customer or the operator asks for.
type Request struct {
	Kind    bank.Kind // any but Advice
	Account bank.AccountID
	To      bank.AccountID
	Amount  bank.Cents
	Terms   *bank.Terms // for Open
	Key     string      // the idempotency key, or ""
	// KeyAlias, if not empty, is another spelling of Key: a request made under it is the same operation.
	KeyAlias string
}

// Receipt is an operation as it stands.
type Receipt = requests.Receipt

// Balance is one replica's view of an account.
type Balance struct {
	bank.Account            // the settled state
	Provisional  bank.Cents // with the believed effect of what is not settled
	Unsettled    int        // entries that touch the account and are not settled
}

// Status is an ATM's state at one moment.
type Status struct {
	Name     string          `json:"name"`
	Settings config.Settings `json:"settings"`
	Revision int64           `json:"revision"` // of Settings; the highest is the newest
	// NotReady says why a new request would be refused or stall, and is "" when it would be answered.
	NotReady string `json:"not_ready,omitempty"`
	// Troubles says what ails the ATM, ready or not: its disk, its clock, or a peer's other history.
	Troubles []string `json:"troubles,omitempty"`
	// Rebuilding is true until an ATM with an empty or restored folder has been let in, and has caught up.
	Rebuilding bool `json:"rebuilding,omitempty"`

	Waiting    int      `json:"waiting"` // requests with no answer yet
	WaitingFor []string `json:"waiting_for,omitempty"`
	// LongestWait is the age of the oldest of them that may yet get a provisional answer.
	LongestWait config.Millis `json:"longest_wait_ms,omitempty"`
	// RTI names the one on whose grants the replica's tags advance, if there is one and it is heard.
	RTI       string `json:"rti,omitempty"`
	Unsettled int    `json:"unsettled"`
	// Frontier is the stamp through which the ledger is settled, and Lag is how far it trails the clock.
	Frontier bank.Stamp    `json:"frontier,string"`
	Lag      config.Millis `json:"lag_ms"`
	// Marks are recent digests of the journal, oldest first. Replicas make them at the same stamps.
	Marks []bank.Mark `json:"marks"`

	Epoch *Epoch `json:"epoch,omitempty"`
	// CatchUp is set while a newcomer catches up.
	CatchUp *CatchUp `json:"catch_up,omitempty"`
	Doubts  []Doubt  `json:"doubts,omitempty"`

	Totals bank.Totals `json:"totals"`
	Counts Counts      `json:"counts"`
	CAL    CAL         `json:"cal"`
	// Recent is CAL over the last half second, for charts.
	Recent CAL `json:"recent"`
}

type (
	// Epoch is the stretch of the journal that an ATM is in: who its members are, and whom it waits for.
	Epoch = member.Epoch
	// Member is an ATM in an epoch's roster.
	Member = member.Seat
	// CatchUp is how many entries an ATM has settled, of those that it knows to exist.
	CatchUp = member.CatchUp
	// Doubt is a debit about which a retired ATM may have told its customer otherwise than the books.
	Doubt = member.Doubt
)

// Counts are totals since the process started.
type Counts struct {
	Final       uint64 `json:"final"`
	Provisional uint64 `json:"provisional"`
	Refused     uint64 `json:"refused"`
	Tardy       uint64 `json:"tardy"`
	// Waited is the sum of the waits of all answers.
	Waited config.Millis `json:"waited_ms"`
}

// CAL holds the theorem's quantities: maxima over the last 5 seconds, of what was stamped since the
// last change of settings or faults.
type CAL = measure.CAL

// PeerCAL holds what was measured of one peer. For a silent peer both are bounds that keep growing.
type PeerCAL = measure.PeerCAL

// EventKind is a kind of Event.
type EventKind = measure.EventKind

// The kinds of Event. A grant is a promise that the RTI passed on.
const (
	EntryEvent   EventKind = "entry"
	PromiseEvent EventKind = "promise"
	GrantEvent   EventKind = "grant"
	TardyEvent   EventKind = "tardy"
	AnswerEvent  EventKind = "answer"
	// CopyEvent says that a peer has stored the request with that stamp, or has echoed it if it is a read.
	CopyEvent  EventKind = "copy"
	EpochEvent EventKind = "epoch"
)

// Event is one arrival or answer at this ATM, for the space-time diagram. Events are sampled.
type Event = measure.Event
