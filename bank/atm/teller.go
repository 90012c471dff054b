package atm

import (
	"calbank/bank"
	"calbank/reactors"
)

// teller turns requests into entries. It has no input, so it never waits for the network. What it
// sets leaves only after Core.beforePublishing has made it durable.
type teller struct {
	request *reactors.PhysicalAction[*operation] // from a customer
	advice  *reactors.PhysicalAction[*operation] // from the replica: a debit that it answered provisionally
	entries *reactors.Output[bank.Entry]
	queries *reactors.Output[string] // the account

	core *Core
}

func newTeller(r *reactors.Reactor, core *Core) *teller {
	t := &teller{
		request: reactors.NewPhysicalAction[*operation](r, "request"),
		advice:  reactors.NewPhysicalAction[*operation](r, "advice"),
		entries: reactors.NewOutput[bank.Entry](r, "entries"),
		queries: reactors.NewOutput[string](r, "queries"),
		core:    core,
	}
	r.On(t.request).Named("take request").Sets(t.entries, t.queries).Do(t.takeRequest)
	r.On(t.advice).Named("advise").Sets(t.entries).Do(t.advise)
	return t
}

func (t *teller) takeRequest(c *reactors.Context) {
	op, _ := t.request.Get(c)
	t.core.desk.untaken--
	t.core.meter.offset(op.ID.Stamp, c.Lag())
	if op.Kind == bank.Query {
		t.queries.Set(c, string(op.Account))
		return
	}
	t.entries.Set(c, t.core.writer.addOwn(op.Entry))
	t.core.writer.requests = append(t.core.writer.requests, op)
}

func (t *teller) advise(c *reactors.Context) {
	op, _ := t.advice.Get(c)
	advice := op.Advise(op.told)
	advice.ID = bank.ID{Stamp: bank.Stamp(c.Tag().Time), Origin: op.ID.Origin}
	t.entries.Set(c, t.core.writer.addOwn(advice))
	t.core.tellOnceStored(op, advice.ID.Stamp)
}
