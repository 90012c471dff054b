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
	if id, repeat, err = c.findRepeat(&e, e.Key); !repeat && err == nil && e.Key != (bank.Key{}) {
		id, repeat, err = c.findRepeat(&e, bank.KeyOf(r.KeyAlias))
	}
	if repeat || err != nil {
		return id, repeat, err
	}
	if why := c.refusal(); why != "" {
		c.observer.counts.Refused++
		return bank.ID{}, false, fmt.Errorf("%w: %s", ErrUnavailable, why)
	}
	c.answerAhead()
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
	at, err := c.program.teller.request.Schedule(e)
	if err != nil {
		return bank.ID{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	e.ID = bank.ID{Stamp: bank.Stamp(at), Origin: c.self.Origin}
	c.requests.Add(e, since)
	c.program.untaken++
	return e.ID, nil
}

func (c *Core) findRepeat(e *bank.Entry, key bank.Key) (bank.ID, bool, error) {
	if key == (bank.Key{}) {
		return bank.ID{}, false, nil
	}
	id, found, err := c.requests.Find(e.Account, key)
	switch {
	case err != nil:
		return bank.ID{}, false, fmt.Errorf("%w: %w", ErrInDoubt, err)
	case !found && !c.knowsItsPast():
		// The key may be among the entries that only the peers hold.
		return bank.ID{}, false, fmt.Errorf("%w: %s", ErrInDoubt, c.refusal())
	case !found:
		return bank.ID{}, false, nil
	}
	first, err := c.requests.Receipt(id)
	if err == nil && (first.Kind != e.Kind || first.To != e.To || first.Amount != e.Amount) {
		err = fmt.Errorf("%w: a %v of %v", ErrKeyReused, first.Kind, first.Amount)
	}
	return id, true, err
}

// Receipt returns one of an account's operations at this ATM, as it stands.
func (c *Core) Receipt(account bank.AccountID, id bank.ID) (Receipt, error) {
	r, err := c.requests.Receipt(id)
	switch {
	case errors.Is(err, ErrNotFound) && !c.knowsItsPast():
		return Receipt{}, fmt.Errorf("the ATM cannot look up %v yet: %s", id, c.refusal())
	case err != nil:
		return Receipt{}, err
	case r.Account != account || r.Kind == bank.Advice:
		return Receipt{}, ErrNotFound
	case !c.knowsItsPast():
		// An advice about it may be on its way, or the bank may yet go on without it.
		return Receipt{}, fmt.Errorf("%w: %s", ErrInDoubt, c.refusal())
	case !r.Pending:
		return r, nil
	case c.err != nil:
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.err) // the step that failed may not have stored it
	case r.Kind != bank.Query && c.writer.Failure() != nil && id.Stamp > c.writer.Stored(id.Origin).Stamp:
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.writer.Failure())
	}
	r.WaitingFor, r.Why = c.waitingFor(id.Stamp, !c.requests.FinalOnly(id.Stamp)), c.member.Why()
	return r, nil
}
