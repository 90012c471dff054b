package atm

import (
	"calbank/bank"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/fed"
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
}

func newObserver(machine, skewed reactors.TimeSource, changed func(bank.AccountID)) *observer {
	return &observer{meter: measure.NewMeter(skewed), trace: measure.NewTrace(machine), changed: changed}
}

func entryEvent(kind EventKind, from string, e *bank.Entry) Event {
	return Event{Kind: kind, From: from, Stamp: e.ID.Stamp, Operation: e.Kind.String(), Account: e.Account, Amount: e.Amount}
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
		// It is not idle if it is the peer's first to cover a waiting request.
		tolerance := at.tolerance(from.Origin)
		oldest, _, found := waiting.Oldest(o.meter.Heard(from.Origin) + tolerance + 1)
		o.trace.Add(event, !found || oldest > stamp+tolerance)
	default:
		if e := (bank.Entry{}); e.UnmarshalBinary(a.Payload) == nil {
			event := entryEvent(EntryEvent, from.Name, &e)
			event.Relayed = a.Relayed
			o.trace.Add(event, false)
		}
	}
	o.meter.Arrived(from.Origin, stamp, at.now(), a.Relayed)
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
		event := entryEvent(AnswerEvent, self, &bank.Entry{ID: a.ID, Kind: a.Kind, Account: a.Account, Amount: a.Amount})
		event.Approved, event.Final, event.Balance = a.Answer.Approved(), a.Final, a.Answer.Balance
		event.ID, event.Reason, event.Fee = a.ID.String(), a.Answer.Reason.String(), a.Fee
		o.trace.Add(event, false)
	}
}

// touched takes an entry that has been learnt or settled.
func (o *observer) touched(e *bank.Entry) {
	if o.changed(e.Account); e.To != "" {
		o.changed(e.To)
	}
}
