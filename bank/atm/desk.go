package atm

import (
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/config"
)

// keptQueries is how many answered balance queries can still be looked up. They are never stored.
// A heal answers all that wait at once, and each of those may have been told to ask again.
const keptQueries = maxWaiting

// desk holds the requests that have no answer yet. An answered one is looked up on disk.
type desk struct {
	open    map[bank.Stamp]*operation
	line    []*operation             // those, in stamp order, and some that have just been answered
	keys    map[scopedKey]bank.Stamp // of the entries that are not yet on disk
	resumed []bank.Stamp             // the unanswered entries of earlier runs, in order
	untaken int                      // stamped, and not yet taken up by the teller
	queries []Receipt                // the latest answered, in order
}

type scopedKey struct {
	account bank.AccountID
	key     bank.Key
}

// operation is a request between its stamp and its answer.
type operation struct {
	bank.Entry
	since time.Duration // its stamp, on the monotonic clock

	aside    bool // it gets only a final answer, and holds up nothing meanwhile
	decided  bool // it has the provisional answer told, which the customer gets once that is stored
	told     bank.Answer
	waited   time.Duration
	answered bool
}

func newDesk() desk {
	return desk{open: map[bank.Stamp]*operation{}, keys: map[scopedKey]bank.Stamp{}}
}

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
	if id, repeat, err = c.findRepeat(e); repeat || err != nil {
		return id, repeat, err
	}
	if why := c.refusal(); why != "" {
		c.counts.Refused++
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
	op := &operation{Entry: e, since: c.config.Time.Elapsed()}
	at, err := c.teller.request.Schedule(op)
	if err != nil {
		return bank.ID{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	op.ID = bank.ID{Stamp: bank.Stamp(at), Origin: c.config.Self}
	c.desk.open[op.ID.Stamp] = op
	c.desk.untaken++
	c.desk.line = append(c.desk.line, op)
	if e.Key != (bank.Key{}) {
		c.desk.keys[scopedKey{e.Account, e.Key}] = op.ID.Stamp
	}
	return op.ID, nil
}

func (c *Core) findRepeat(e bank.Entry) (id bank.ID, found bool, err error) {
	if e.Key == (bank.Key{}) {
		return id, false, nil
	}
	stamp, found := c.desk.keys[scopedKey{e.Account, e.Key}]
	if !found {
		if stamp, found, err = c.config.Disk.ByKey(e.Account, e.Key); err != nil {
			return id, false, fmt.Errorf("%w: %w", ErrInDoubt, err)
		}
	}
	if !found {
		if c.node == nil {
			// The key may be among the entries that only the peers hold.
			return id, false, fmt.Errorf("%w: %s", ErrInDoubt, c.refusal())
		}
		return id, false, nil
	}
	id = bank.ID{Stamp: stamp, Origin: c.config.Self}
	first, err := c.lookUp(id)
	if err == nil && (first.Kind != e.Kind || first.To != e.To || first.Amount != e.Amount) {
		err = fmt.Errorf("%w: a %v of %v", ErrKeyReused, first.Kind, first.Amount)
	}
	return id, true, err
}

// refusal says why a new request cannot be taken, or returns "".
func (c *Core) refusal() string {
	limit := c.settings.RefuseAfter.Duration()
	switch {
	case c.recovery.active:
		return c.recovery.describe()
	case c.writer.failure != nil:
		return "its disk is failing: " + c.writer.failure.Error()
	case len(c.desk.open) >= maxWaiting:
		return fmt.Sprintf("%d requests are already waiting", maxWaiting)
	case c.book.Unsettled() >= maxUnsettled:
		return fmt.Sprintf("%d entries are already unsettled", maxUnsettled)
	case c.settings.Mode == config.ConsistencyFirst && limit > 0 && c.stalledFor() >= max(limit, leastStall):
		return c.describeStall()
	}
	return ""
}

// tellOnceStored has a provisional answer stored, with its advice if it has one, and then given.
func (c *Core) tellOnceStored(op *operation, advice bank.Stamp) {
	op.waited = c.config.Time.Elapsed() - op.since
	w := &c.writer
	w.told = append(w.told, store.Told{Stamp: op.ID.Stamp, Answer: op.told, Waited: op.waited, Advice: advice})
	w.answers = append(w.answers, op)
}

// posted takes each entry as it settles.
func (c *Core) posted(p bank.Posting) {
	settled := store.Settled{Posting: p}
	if p.ID.Origin == c.config.Self {
		if op := c.desk.open[p.ID.Stamp]; op != nil && !op.decided {
			c.answer(op, p.Answer, true, p.Fee)
			settled.Waited = op.waited
		} else if d := &c.desk; len(d.resumed) > 0 && d.resumed[0] == p.ID.Stamp {
			d.resumed, settled.Waited = d.resumed[1:], c.age(p.ID.Stamp)
			c.config.Answered(finalReceipt(&settled))
		}
	}
	c.writer.addSettled(settled)
	c.noteChange(&p.Entry)
}

func (c *Core) answer(op *operation, a bank.Answer, final bool, fee bank.Cents) {
	d, waited := &c.desk, c.config.Time.Elapsed()-op.since
	if !op.decided {
		op.waited = waited
	}
	r := newReceipt(&op.Entry)
	r.Answer, r.Final, r.Fee, r.Waited = a, final, fee, op.waited
	op.answered = true
	delete(d.open, op.ID.Stamp)
	for len(d.line) > 0 && (d.line[0].answered || d.line[0].aside) {
		d.line[0], d.line = nil, d.line[1:]
	}
	if op.Kind == bank.Query {
		d.queries = append(d.queries[max(len(d.queries)+1-keptQueries, 0):], r)
	}
	c.noteAnswer(&r, waited)
	c.config.Answered(r)
}

// oldestWaiting returns the first request from a stamp on that waits in line, or nil.
func (d *desk) oldestWaiting(from bank.Stamp) *operation {
	i, _ := slices.BinarySearchFunc(d.line, from, func(op *operation, s bank.Stamp) int { return op.ID.Compare(bank.ID{Stamp: s}) })
	for _, op := range d.line[i:] {
		if !op.answered && !op.aside {
			return op
		}
	}
	return nil
}

// resume takes in the unsettled entries of earlier runs. An own one that was not answered
// provisionally may have had its final answer, so it can get no other.
func (c *Core) resume(entries []bank.Entry, told []store.Told) {
	for i := range entries {
		e := &entries[i]
		c.book.Learn(*e)
		if e.ID.Origin != c.config.Self || e.Kind == bank.Advice {
			continue
		}
		for len(told) > 0 && told[0].Stamp < e.ID.Stamp {
			told = told[1:]
		}
		if len(told) == 0 || told[0].Stamp != e.ID.Stamp {
			c.desk.resumed = append(c.desk.resumed, e.ID.Stamp)
		}
	}
}
