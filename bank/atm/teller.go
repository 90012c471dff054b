package atm

import (
	"calbank/bank"
	"calbank/reactors"
)

// teller is the half of the paper's ATM reactor that faces the customer: its UserInput, and the
// reaction that publishes all but balance queries. It has no input, so it never waits for the network.
type teller struct {
	request *reactors.PhysicalAction[bank.Entry] // from a customer, with no ID yet
	advice  *reactors.PhysicalAction[bank.Entry] // from the replica, about a debit that it answered provisionally
	publish *reactors.Output[bank.Entry]
	query   *reactors.Output[string] // an account

	*tellerState
}

// tellerState outlives a program.
type tellerState struct {
	origin int
	last   bank.Cursor // of the entry numbered last
}

func newTeller(r *reactors.Reactor, state *tellerState) *teller {
	t := &teller{
		request: reactors.NewPhysicalAction[bank.Entry](r, "request"),
		advice:  reactors.NewPhysicalAction[bank.Entry](r, "advice"),
		publish: reactors.NewOutput[bank.Entry](r, "publish"),
		query:   reactors.NewOutput[string](r, "query"),

		tellerState: state,
	}
	r.On(t.request).Named("take request").Sets(t.publish, t.query).Do(t.takeRequest)
	r.On(t.advice).Named("advise").Sets(t.publish).Do(t.advise)
	return t
}

func (t *teller) takeRequest(c *reactors.Context) {
	if e, _ := t.request.Get(c); e.Kind == bank.Query {
		t.query.Set(c, string(e.Account))
	} else {
		t.publish.Set(c, t.number(c, e))
	}
}

func (t *teller) advise(c *reactors.Context) {
	e, _ := t.advice.Get(c)
	t.publish.Set(c, t.number(c, e))
}

// number makes e the next entry of this ATM's stream, stamped with the current tag.
func (t *teller) number(c *reactors.Context, e bank.Entry) bank.Entry {
	t.last = bank.Cursor{Seq: t.last.Seq + 1, Stamp: stampOf(c)}
	e.ID, e.Seq = bank.ID{Stamp: t.last.Stamp, Origin: t.origin}, t.last.Seq
	return e
}

func stampOf(c *reactors.Context) bank.Stamp { return bank.Stamp(c.Tag().Time) }
