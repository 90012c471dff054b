package atm

import (
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

// Receipt returns one of an account's operations at this ATM, as it stands.
func (c *Core) Receipt(account bank.AccountID, id bank.ID) (Receipt, error) {
	r, err := c.lookUp(id)
	if err != nil {
		return Receipt{}, err
	}
	if r.Account != account || r.Kind == bank.Advice {
		return Receipt{}, ErrNotFound
	}
	if r.Pending && c.err != nil {
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.err) // the step that failed may not have stored it
	}
	if r.Pending && r.Kind != bank.Query && c.writer.inDoubt(id.Stamp) {
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, c.writer.failure)
	}
	return r, nil
}

func (c *Core) lookUp(id bank.ID) (Receipt, error) {
	if id.Origin != c.config.Self {
		return Receipt{}, ErrNotFound
	}
	if op := c.desk.open[id.Stamp]; op != nil {
		tolerance := c.settings.Tolerance.Duration()
		if op.aside {
			tolerance = 0
		}
		return c.pendingReceipt(&op.Entry, c.config.Time.Elapsed()-op.since, tolerance), nil
	}
	if i, found := slices.BinarySearchFunc(c.desk.queries, id, func(r Receipt, id bank.ID) int { return r.ID.Compare(id) }); found {
		return c.desk.queries[i], nil
	}
	op, found, err := c.config.Disk.Operation(id.Stamp)
	if err != nil {
		return Receipt{}, fmt.Errorf("read operation %v: %w", id, err)
	}
	if !found && c.node == nil {
		return Receipt{}, fmt.Errorf("the ATM cannot look up %v yet: %s", id, c.recovery.describe())
	}
	if !found {
		return Receipt{}, ErrNotFound
	}
	// The journal is stored a little behind the book.
	if s := c.writer.unstored(id); s != nil {
		op.Posting, op.Waited = &s.Posting, s.Waited
	}
	switch {
	case op.Told != nil:
		if s := c.writer.unstored(bank.ID{Stamp: op.Told.Advice, Origin: id.Origin}); s != nil {
			op.Advice = &s.Posting
		}
		return provisionalReceipt(&op), nil
	case op.Posting != nil:
		return finalReceipt(&store.Settled{Posting: *op.Posting, Waited: op.Waited}), nil
	}
	return c.pendingReceipt(&op.Entry, c.age(id.Stamp), 0), nil
}

// age is the wait of a request from an earlier run, for which there is no monotonic reading.
func (c *Core) age(stamp bank.Stamp) time.Duration {
	return max(time.Duration(c.wall()-stamp), 0)
}

func newReceipt(e *bank.Entry) Receipt {
	return Receipt{ID: e.ID, Kind: e.Kind, Account: e.Account, To: e.To, Amount: e.Amount}
}

func (c *Core) pendingReceipt(e *bank.Entry, waited, tolerance time.Duration) Receipt {
	r := newReceipt(e)
	r.Pending, r.Waited, r.WaitingFor = true, waited, c.waitingFor(e.ID.Stamp-bank.Stamp(tolerance))
	return r
}

func finalReceipt(s *store.Settled) Receipt {
	r := newReceipt(&s.Entry)
	r.Answer, r.Final, r.Fee, r.Waited = s.Answer, true, s.Fee, s.Waited
	return r
}

// provisionalReceipt keeps what the customer was told, and adds what came of it.
func provisionalReceipt(op *store.Operation) Receipt {
	r := newReceipt(&op.Entry)
	r.Answer, r.Waited = op.Told.Answer, op.Told.Waited
	switch {
	case op.Posting == nil:
	case op.Told.Advice == 0:
		r.Settlement = bank.Confirmed
	case op.Advice != nil:
		r.Settlement, r.Fee = op.Advice.Settlement, op.Posting.Fee+op.Advice.Fee
	}
	return r
}
