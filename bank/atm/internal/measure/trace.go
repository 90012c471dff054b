package measure

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

const (
	// Events are recorded only for this long after someone has asked for them.
	traceFor = 3 * time.Second
	// keptEvents bounds the record.
	keptEvents = 512
	// In each samplePeriod the record takes one idle promise of each peer, and this many of each
	// other kind, the promises that a request waits for among them.
	samplePeriod = 125 * time.Millisecond
	sampleSize   = 12
)

// EventKind is a kind of Event.
type EventKind string

// Event is one arrival or answer at this ATM, for the space-time diagram. Events are sampled.
type Event struct {
	Number uint64    `json:"number"` // 1, 2, … since the process started
	Kind   EventKind `json:"kind"`
	From   string    `json:"from"` // the ATM that stamped it; for an answer, this one
	// Relayed is true for what came through the RTI.
	Relayed bool `json:"relayed,omitempty"`
	// Stamp is on the sender's clock, skew included. At is on this machine's clock, without skew.
	Stamp bank.Stamp `json:"stamp,string"`
	At    bank.Stamp `json:"at,string"`

	Operation string         `json:"operation,omitempty"` // the kind of entry or request
	Account   bank.AccountID `json:"account,omitempty"`
	Payee     bank.AccountID `json:"payee,omitempty"`
	Amount    bank.Cents     `json:"amount_cents,omitempty"`
	// Promise came with a copy, and so tells when that left, on the sender's clock.
	Promise bank.Stamp `json:"promise,string,omitempty"`
	// Late marks an entry that was folded after its stamp's place in the journal had passed.
	Late  bool   `json:"late,omitempty"`
	Epoch uint64 `json:"epoch,omitempty"` // the number of the one that has begun

	// The rest is from an answer's receipt.
	ID       string        `json:"id,omitempty"`
	Tag      string        `json:"tag,omitempty"`
	RepeatOf string        `json:"repeat_of,omitempty"`
	Copies   int           `json:"copies,omitempty"`
	Reason   string        `json:"reason,omitempty"`
	Waited   config.Millis `json:"waited_ms,omitempty"`
	Fee      bank.Cents    `json:"fee_cents,omitempty"`
	Balance  bank.Cents    `json:"balance_cents,omitempty"`
	Approved bool          `json:"approved,omitempty"`
	Final    bool          `json:"final,omitempty"`
}

// Trace is a sampled record of events.
type Trace struct {
	time   reactors.TimeSource
	until  time.Duration
	events []Event
	count  uint64
	period time.Duration // the start of the current one
	taken  map[quota]int
}

type quota struct {
	kind EventKind
	from string // "" for all
}

// NewTrace returns a trace that records nothing until it is read. Its source has no injected skew.
func NewTrace(source reactors.TimeSource) *Trace { return &Trace{time: source} }

// Events returns the recorded events that are numbered above after, and keeps the record going.
func (t *Trace) Events(after uint64) []Event {
	t.until = t.time.Elapsed() + traceFor
	if after > t.count {
		after = 0 // the number is from before a restart
	}
	return slices.Clone(t.events[len(t.events)-int(min(t.count-after, uint64(len(t.events)))):])
}

// Recording reports whether anyone has asked for events of late.
func (t *Trace) Recording() bool { return t.time.Elapsed() < t.until }

// Wants reports whether the trace is recording and has room for one more event of a kind. Under load it mostly
// has not, and the event need not be made.
func (t *Trace) Wants(kind EventKind) bool {
	now := t.time.Elapsed()
	return now < t.until && (now-t.period >= samplePeriod || t.taken[quota{kind: kind}] < sampleSize)
}

// Add numbers an event and records it, unless its quota is used up. idle marks a promise that no
// request waits for.
func (t *Trace) Add(e Event, idle bool) {
	if now := t.time.Elapsed(); now-t.period >= samplePeriod || t.taken == nil {
		t.period, t.taken = now, map[quota]int{}
	}
	q, limit := quota{kind: e.Kind}, sampleSize
	if idle {
		q.from, limit = e.From, 1
	}
	t.taken[q]++
	if t.taken[q] > limit {
		return
	}
	t.count++
	e.Number, e.At = t.count, bank.Stamp(t.time.Wall())
	t.events = append(t.events[max(len(t.events)+1-keptEvents, 0):], e)
}
