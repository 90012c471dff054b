package atm

import (
	"calbank/bank"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/member"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/fed/durable"
	"calbank/reactors"
)

// observer turns what passes through an ATM into measures, counts, events and news of accounts.
// Nothing that it does affects an answer.
type observer struct {
	meter        *measure.Meter
	trace        *measure.Trace
	counts       Counts
	changed      func(bank.AccountID)
	acknowledged map[int]bank.Stamp // by origin
}

func newObserver(machine, skewed reactors.TimeSource, changed func(bank.AccountID)) *observer {
	return &observer{
		meter: measure.NewMeter(skewed), trace: measure.NewTrace(machine), changed: changed,
		acknowledged: map[int]bank.Stamp{},
	}
}

func entryEvent(kind EventKind, from string, e *bank.Entry) Event {
	return Event{
		Kind: kind, From: from, Stamp: e.ID.Stamp, Operation: e.Kind.String(), Account: e.Account, Payee: e.To, Amount: e.Amount,
	}
}

// tracePromise records a promise that the replica's tags advance on, and an acknowledgement that a request waits for.
func (o *observer) tracePromise(from string, a durable.Arrival, tolerance bank.Stamp, waiting measure.Waiting) {
	promise, acknowledged := bank.Stamp(a.Promise), bank.Stamp(a.Acknowledged)
	if a.Advances {
		event := Event{Kind: PromiseEvent, From: from, Stamp: promise, Relayed: a.Grant}
		if a.Grant {
			event.Kind = GrantEvent
		}
		// A promise is idle unless it is the peer's first to cover a waiting request.
		oldest, _, found := waiting.Oldest(o.meter.Heard(a.From) + tolerance + 1)
		o.trace.Add(event, !found || oldest > promise+tolerance)
	}
	if a.Grant {
		return
	}
	if oldest, _, found := waiting.Oldest(o.acknowledged[a.From]); found && oldest < acknowledged {
		o.trace.Add(Event{Kind: CopyEvent, From: from, Stamp: oldest, Promise: promise}, false)
	}
	o.acknowledged[a.From] = acknowledged
}

func (o *observer) entered(self string, epoch uint64, now bank.Stamp) {
	clear(o.acknowledged)
	if o.trace.Recording() {
		o.trace.Add(Event{Kind: EpochEvent, From: self, Stamp: now, Epoch: epoch}, false)
	}
}

// settled takes each posting. A late one is shown as tardy, at the moment that it is folded.
func (o *observer) settled(p *bank.Posting, names *member.Member) {
	o.touched(&p.Entry)
	if p.Late() && o.trace.Recording() {
		event := entryEvent(TardyEvent, names.Name(p.ID.Origin), &p.Entry)
		event.Late = true
		o.trace.Add(event, false)
	}
}

// learnt takes a peer's entry as the replica does, at the given time.
func (o *observer) learnt(names *member.Member, e *bank.Entry, at bank.Stamp, tardy bool) {
	o.meter.Taken(e.ID.Origin, e.ID.Stamp, at)
	if !tardy {
		return
	}
	o.counts.Tardy++
	if o.trace.Recording() {
		o.trace.Add(entryEvent(TardyEvent, names.Name(e.ID.Origin), e), false)
	}
}

func (o *observer) answered(self string, a *requests.Answer) {
	if a.Kind == bank.Open {
		return // it waits to be final in either mode, so it says nothing of availability
	}
	o.meter.Answered(a.ID.Stamp, a.Took)
	o.counts.Waited += config.InMillis(a.Took)
	if a.Final {
		o.counts.Final++
	} else {
		o.counts.Provisional++
	}
	o.changed(a.Account)
	if o.trace.Wants(AnswerEvent) {
		event := entryEvent(AnswerEvent, self, &bank.Entry{
			ID: a.ID, Kind: a.Kind, Account: a.Account, To: a.To, Amount: a.Amount,
		})
		event.Approved, event.Final, event.Balance = a.Answer.Approved(), a.Final, a.Answer.Balance
		event.ID, event.Reason, event.Fee = a.ID.String(), a.Answer.Reason.String(), a.Fee
		event.Tag, event.Copies, event.Waited = a.Tag.String(), a.Copies, config.InMillis(a.Waited)
		if a.RepeatOf != (bank.ID{}) {
			event.RepeatOf = a.RepeatOf.String()
		}
		o.trace.Add(event, false)
	}
}

// touched takes an entry that has been learnt or settled.
func (o *observer) touched(e *bank.Entry) {
	o.changed(e.Account)
	if e.To != "" {
		o.changed(e.To)
	}
}
