package sim

import (
	"fmt"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
)

// history is what could be seen of a run from outside. Its times are true, and not any ATM's clock.
type history struct {
	operations []*operation
	// replicas are the books once everything has healed and settled.
	replicas []replica
	// samples are looks at the replicas along the way, in the order taken.
	samples []sample
}

// operation is one customer's request at one ATM, with all of its repeats there.
type operation struct {
	atm     int
	request atm.Request
	called  time.Duration
	// deadline is when an availability-first ATM owes its answer, or 0 if none is owed.
	deadline time.Duration
	// refused means that the request, or a repeat of it, was refused as unavailable or for its key.
	refused bool
	replies []reply

	// sameKey are the requests that its customer makes under the same key at other ATMs.
	sameKey []*operation

	// The rest is the simulation's own bookkeeping.
	abandoned bool    // its customer asks no more
	orphaned  bool    // its ATM has left the bank, so it takes effect once or never, unless it was final
	id        bank.ID // under which its customer waits
	stampedAt time.Duration
	prompt    bool   // availability-first can answer it provisionally
	standIn   *int64 // the highest limit in force while it waited
}

// reply is a receipt as the customer got it.
type reply struct {
	atm.Receipt
	at  time.Duration
	run int // of the ATM's process
	// settled, a number of entries, and standIn are the ATM's at that moment.
	settled uint64
	standIn *int64
}

type replica struct {
	journal  []bank.Posting
	accounts []bank.Account
}

type sample struct {
	atm      int
	at       time.Duration
	frontier bank.Stamp
	entries  uint64
	accounts []bank.Account
	marks    []bank.Mark
}

// answer returns the first reply that was not pending.
func (o *operation) answer() (reply, bool) {
	for _, r := range o.replies {
		if !r.Pending {
			return r, true
		}
	}
	return reply{}, false
}

// made reports whether an entry is the one that the operation asked for.
func (o *operation) made(e bank.Entry) bool {
	r := o.request
	return e.Kind == r.Kind && e.Account == r.Account && e.To == r.To && e.Amount == r.Amount
}

func (o *operation) String() string {
	r := o.request
	return fmt.Sprintf("%q (%v of %v on %s at ATM %d, called at %v)", r.Key, r.Kind, r.Amount, r.Account, o.atm, o.called)
}

// amongAttempts completes a reply that was made up from a posting and its advice with what other attempts
// at the operation have to do with it.
func (r reply) amongAttempts(p *bank.Posting, journal []bank.Posting) reply {
	r.RepeatOf, r.Fee = p.RepeatOf, max(r.Fee, 0)
	switch {
	case r.Final || r.Answer.Approved():
	case movedFor(&p.Entry, journal) != 0:
		r.Settlement = bank.ChargedElsewhere
	default:
		r.Fee = 0
	}
	return r
}
