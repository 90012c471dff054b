package atm

import (
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

// replica keeps the books and answers its own teller's requests. Its coordinator decides when a tag
// begins. The reactions are the same in both modes.
type replica struct {
	entries  reactors.Inputs[bank.Entry] // by origin
	queries  *reactors.Input[string]
	frontier *reactors.Signal // present at every tag, and wakes the replica when it can settle more

	core *Core
}

func newReplica(r *reactors.Reactor, core *Core, index, atms int) *replica {
	p := &replica{
		entries:  reactors.NewInputs[bank.Entry](r, "entries", atms),
		queries:  reactors.NewInput[string](r, "queries"),
		frontier: r.Signal("frontier"),
		core:     core,
	}
	// The provisional balance is a sum, so a tardy entry is learnt just as one on time is.
	r.On(p.entries).Named("learn").Tardy(func(c *reactors.Context, _ reactors.Tag) { p.learn(c) }).Do(p.learn)
	r.On(p.frontier).Named("settle").Do(p.settle)
	r.On(p.entries[index], p.queries).Named("answer").Watchdog(p.patience, p.overdue).Do(p.answer)
	return p
}

func (p *replica) learn(c *reactors.Context) {
	for _, in := range p.entries {
		if e, present := in.Get(c); present {
			p.core.book.Learn(e)
			p.core.noteLearnt(&e, c.Tag(), in.Intended(c) != c.Tag())
		}
	}
}

// settle folds the journal up to the frontier, which gives each own entry there its final answer.
func (p *replica) settle(*reactors.Context) {
	core := p.core
	through := bank.Stamp(core.replica.Frontier().Time)
	if core.settings.Mode == config.AvailabilityFirst && through > core.book.Frontier() {
		through = core.slice(through)
	}
	core.fail(core.book.Settle(through, core.posted))
}

// slice returns how far towards the frontier to settle now. One promise can release a whole
// partition's backlog, and folding that faster than it is stored would hold up new requests.
func (c *Core) slice(frontier bank.Stamp) bank.Stamp {
	room := maxUnstored - len(c.writer.settled)
	if room <= 0 {
		return c.book.Frontier()
	}
	if c.book.Unsettled() <= room {
		return frontier
	}
	for origin := range c.config.Members {
		for _, first := range c.book.UnsettledFrom(origin, 0, 1) {
			for _, last := range c.book.UnsettledFrom(origin, first.Seq+uint64(room)-1, 1) {
				frontier = min(frontier, last.ID.Stamp)
			}
		}
	}
	return frontier
}

// answer deals with the request of this tag, unless settling has just answered it.
func (p *replica) answer(c *reactors.Context) {
	core, stamp := p.core, bank.Stamp(c.Tag().Time)
	op := core.desk.open[stamp]
	if op == nil {
		return
	}
	account, settled := core.book.Account(op.Account)
	switch {
	case op.Kind == bank.Query && settled && core.book.Frontier() == stamp:
		core.answer(op, bank.Answer{Balance: account.Balance}, true, 0)
	case op.Kind == bank.Query:
		core.answer(op, core.book.Decide(op.Entry, nil), core.book.Frontier() == stamp, 0)
	case op.Kind == bank.Open, op.Kind == bank.Deposit && !settled:
		op.aside = true // no advice could correct these, so they wait to settle
	case op.Kind == bank.Deposit:
		op.decided, op.told = true, core.book.Decide(op.Entry, nil)
		core.tellOnceStored(op, 0)
	default:
		op.decided, op.told = true, core.book.Decide(op.Entry, (*bank.Cents)(core.settings.StandInLimit))
		_, err := core.teller.advice.Schedule(op)
		core.fail(err)
	}
}

func (p *replica) patience() time.Duration { return p.core.settings.Patience.Duration() }

func (p *replica) overdue(tag reactors.Tag) { p.core.config.Overdue(bank.Stamp(tag.Time)) }
