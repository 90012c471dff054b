package atm

import (
	"calbank/bank"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/fed"
	"calbank/fed/quorum"
	"calbank/internal/roster"
	"calbank/reactors"
)

// observer turns what passes through an ATM into measures, counts, events and news of accounts.
// Nothing that it does affects an answer.
type observer struct {
	meter   *measure.Meter
	trace   *measure.Trace
	counts  Counts
	changed func(bank.AccountID)
	echoes  map[int]bank.Stamp // by origin
}

func newObserver(machine, skewed reactors.TimeSource, changed func(bank.AccountID)) *observer {
	return &observer{meter: measure.NewMeter(skewed), trace: measure.NewTrace(machine), changed: changed, echoes: map[int]bank.Stamp{}}
}

func entryEvent(kind EventKind, from string, e *bank.Entry) Event {
	return Event{Kind: kind, From: from, Stamp: e.ID.Stamp, Operation: e.Kind.String(), Account: e.Account, Payee: e.To, Amount: e.Amount}
}

// arrived takes an entry or a promise as it reaches a program.
func (o *observer) arrived(from roster.ATM, a fed.Arrival, at *program, waiting measure.Waiting) {
	stamp := bank.Stamp(a.Tag.Time)
	if a.Payload == nil {
		o.meter.Taken(from.Origin, stamp, at.time())
	}
	switch {
	case !o.trace.Recording():
	case a.Payload == nil:
		event := Event{Kind: PromiseEvent, From: from.Name, Stamp: stamp, Relayed: a.Relayed}
		if a.Relayed {
			event.Kind = GrantEvent
		}
		o.tracePromise(from, event, at.tolerance(from.Origin), waiting)
	default:
		if e := (bank.Entry{}); e.UnmarshalBinary(a.Payload) == nil {
			event := entryEvent(EntryEvent, from.Name, &e)
			event.Relayed = a.Relayed
			o.trace.Add(event, false)
		}
	}
	o.meter.Arrived(from.Origin, stamp, at.now(), a.Relayed)
}

// tracePromise records a promise, which is not idle if it is the peer's first to cover a waiting request.
func (o *observer) tracePromise(from roster.ATM, event Event, tolerance bank.Stamp, waiting measure.Waiting) {
	oldest, _, found := waiting.Oldest(o.meter.Heard(from.Origin) + tolerance + 1)
	o.trace.Add(event, !found || oldest > event.Stamp+tolerance)
}

// heard takes a peer's status.
func (o *observer) heard(from roster.ATM, a quorum.Arrival, at measure.Moment) {
	promise, echo := bank.Stamp(a.Promise), bank.Stamp(a.Echo)
	if o.trace.Recording() {
		o.tracePromise(from, Event{Kind: PromiseEvent, From: from.Name, Stamp: promise}, at.Tolerance(from.Origin), at.Waiting)
		if oldest, _, found := at.Waiting.Oldest(o.echoes[from.Origin]); found && oldest < echo {
			o.trace.Add(Event{Kind: CopyEvent, From: from.Name, Stamp: oldest, Promise: promise}, false)
		}
	}
	o.echoes[from.Origin] = echo
	o.meter.Taken(from.Origin, promise, at.Replica)
	o.meter.Arrived(from.Origin, promise, at.Now, false)
}

func (o *observer) entered(self string, epoch uint64, now bank.Stamp) {
	if clear(o.echoes); o.trace.Recording() {
		o.trace.Add(Event{Kind: EpochEvent, From: self, Stamp: now, Epoch: epoch}, false)
	}
}

// settled takes each posting. A late one is shown as tardy, at the moment that it is folded.
func (o *observer) settled(p *bank.Posting, names *majority.Member) {
	if o.touched(&p.Entry); p.Late() && o.trace.Recording() {
		event := entryEvent(TardyEvent, names.Name(p.ID.Origin), &p.Entry)
		event.Late = true
		o.trace.Add(event, false)
	}
}

// learnt takes a peer's entry as the replica does, at the given time.
func (o *observer) learnt(from string, e *bank.Entry, at bank.Stamp, tardy bool) {
	if o.meter.Taken(e.ID.Origin, e.ID.Stamp, at); !tardy {
		return
	}
	if o.counts.Tardy++; o.trace.Recording() {
		o.trace.Add(entryEvent(TardyEvent, from, e), false)
	}
}

func (o *observer) answered(self string, a *requests.Answer) {
	if a.Kind == bank.Open {
		return // it waits to be final in either mode, so it says nothing of availability
	}
	o.meter.Answered(a.ID.Stamp, a.Took)
	if o.counts.Waited += config.InMillis(a.Took); a.Final {
		o.counts.Final++
	} else {
		o.counts.Provisional++
	}
	if o.changed(a.Account); o.trace.Recording() {
		event := entryEvent(AnswerEvent, self, &bank.Entry{ID: a.ID, Kind: a.Kind, Account: a.Account, To: a.To, Amount: a.Amount})
		event.Approved, event.Final, event.Balance = a.Answer.Approved(), a.Final, a.Answer.Balance
		event.ID, event.Reason, event.Fee = a.ID.String(), a.Answer.Reason.String(), a.Fee
		event.Tag, event.Copies = a.Tag.String(), a.Copies
		if a.RepeatOf != (bank.ID{}) {
			event.RepeatOf = a.RepeatOf.String()
		}
		o.trace.Add(event, false)
	}
}

// touched takes an entry that has been learnt or settled.
func (o *observer) touched(e *bank.Entry) {
	if o.changed(e.Account); e.To != "" {
		o.changed(e.To)
	}
}
