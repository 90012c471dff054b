package atm

import (
	"errors"
	"fmt"

	"calbank/bank"
)

// Submit stamps a request, or finds the operation that it repeats, and returns its ID. The answer
// goes to [CoreConfig.Answered], unless it is a repeat of one already answered: see [Core.Receipt].
func (c *Core) Submit(r Request) (id bank.ID, repeat bool, err error) {
	e := r.entry()
	if e.Kind == bank.Advice {
		return id, false, fmt.Errorf("an %v cannot be requested", e.Kind)
	}
	if err := e.Validate(); err != nil {
		return id, false, err
	}
	// A repeat is looked for first, since a stamped request must never be refused as unavailable.
	id, repeat, err = c.requests.Repeats(&e, r.KeyAlias)
	mayBeItsOwn := errors.Is(err, ErrKeyReused) && !c.knowsItsPast()
	if repeat || err != nil && !mayBeItsOwn {
		return id, repeat, err
	}
	switch why := c.health.Refusal(c.facts()); {
	case e.Key != (bank.Key{}) && !c.knowsItsPast():
		return id, false, fmt.Errorf("%w: %s", ErrInDoubt, why) // the key may be among the entries that only the peers hold
	case why != "":
		c.observer.counts.Refused++
		return id, false, fmt.Errorf("%w: %s", ErrUnavailable, why)
	}
	id, err = c.stamp(e)
	return id, false, err
}

func (r Request) entry() bank.Entry {
	e := bank.Entry{Kind: r.Kind, Account: r.Account, To: r.To, Amount: r.Amount, Terms: r.Terms}
	if r.Kind != bank.Query {
		e.Key = bank.KeyOf(r.Key)
	}
	return e
}

func (c *Core) stamp(e bank.Entry) (bank.ID, error) {
	since := c.time.Elapsed()
	at, err := c.graph.teller.request.Schedule(e)
	if err != nil {
		return bank.ID{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	e.ID = bank.ID{Stamp: bank.Stamp(at), Origin: c.teller.origin}
	c.requests.Add(e, since)
	c.untaken++
	return e.ID, nil
}

// Receipt returns one of an account's operations at this ATM, as it stands.
func (c *Core) Receipt(account bank.AccountID, id bank.ID) (Receipt, error) {
	r, err := c.requests.Receipt(id)
	switch {
	case errors.Is(err, ErrNotFound) && !c.knowsItsPast():
		return Receipt{}, fmt.Errorf("the ATM cannot look up %v yet: %s", id, c.health.Refusal(c.facts()))
	case err != nil:
		return Receipt{}, err
	case r.Account != account || r.Kind == bank.Advice:
		return Receipt{}, ErrNotFound
	case !c.knowsItsPast():
		// An advice about it may be on its way, or the bank may yet go on without it.
		return Receipt{}, fmt.Errorf("%w: %s", ErrInDoubt, c.health.Refusal(c.facts()))
	case !r.Pending:
		return r, nil
	case c.err != nil:
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.err) // the step that failed may not have stored it
	case r.Kind != bank.Query && c.writer.Failure() != nil && id.Stamp > c.writer.Stored(id.Origin).Stamp:
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.writer.Failure())
	}
	r.WaitingFor, r.Why = c.health.WaitingFor(c.facts(), id.Stamp, !c.requests.FinalOnly(id.Stamp)), c.member.Why()
	return r, nil
}
