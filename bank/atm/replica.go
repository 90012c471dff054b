package atm

import (
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

// replica is the paper's CAReplicaN, with a book in place of its one balance. Its coordinator decides
// when a tag begins, and the reactions are the same in both modes.
type replica struct {
	updates  reactors.Inputs[bank.Entry]      // by position in the roster
	query    *reactors.Input[string]          // an account
	frontier *reactors.Signal                 // present at every tag, and wakes the replica when it can settle more
	postings *reactors.Output[[]bank.Posting] // what has settled; an own entry's posting is its final answer
	response *reactors.Output[response]       // to the request of this tag, unless that has just settled
	advice   *reactors.Output[bank.Entry]

	own *reactors.Input[bank.Entry] // among updates
	*replicaState
}

// replicaState outlives a program.
type replicaState struct {
	book     *bank.Book
	settings *config.Settings
	settled  []bank.Posting // the value of postings, reused
	err      error          // the book can go no further
}

// response is the replica's word on a request that it has not settled.
type response struct {
	kind   bank.Kind
	answer bank.Answer
	final  bool // only for a query
	none   bool // no advice could correct an answer, so the request waits to settle
}

// coordinator is what a replica asks of whoever decides its tags.
type coordinator interface {
	// settleThrough returns the stamp through which every entry has been learnt and may be folded now.
	settleThrough() bank.Stamp
	// overdue hears of a request that has run out of patience.
	overdue(reactors.Tag)
}

func newReplica(r *reactors.Reactor, position, atms int, state *replicaState, by coordinator) *replica {
	p := &replica{
		updates:  reactors.NewInputs[bank.Entry](r, "updates", atms),
		query:    reactors.NewInput[string](r, "query"),
		frontier: r.Signal("frontier"),
		postings: reactors.NewOutput[[]bank.Posting](r, "postings"),
		response: reactors.NewOutput[response](r, "response"),
		advice:   reactors.NewOutput[bank.Entry](r, "advice"),

		replicaState: state,
	}
	p.own = p.updates[position]
	// The provisional balance is a sum, so a tardy entry is learnt just as one on time is.
	r.On(p.updates).Named("learn").Tardy(func(c *reactors.Context, _ reactors.Tag) { p.learn(c) }).Do(p.learn)
	r.On(p.frontier).Named("settle").Sets(p.postings).Do(func(c *reactors.Context) { p.settle(c, by.settleThrough()) })
	r.On(p.own, p.query).Named("answer").Sets(p.response, p.advice).Watchdog(p.patience, by.overdue).Do(p.answer)
	return p
}

func (p *replica) learn(c *reactors.Context) {
	for _, in := range p.updates {
		if e, present := in.Get(c); present {
			p.book.Learn(e)
		}
	}
}

func (p *replica) settle(c *reactors.Context, through bank.Stamp) {
	p.settled = p.settled[:0]
	if err := p.book.Settle(through, func(posting bank.Posting) { p.settled = append(p.settled, posting) }); p.err == nil {
		p.err = err
	}
	if len(p.settled) > 0 {
		p.postings.Set(c, p.settled)
	}
}

func (p *replica) answer(c *reactors.Context) {
	settled := p.book.Frontier() >= stampOf(c)
	if account, asked := p.query.Get(c); asked {
		p.response.Set(c, p.answerQuery(bank.AccountID(account), settled))
	} else if e, _ := p.own.Get(c); !settled && e.Kind != bank.Advice && p.err == nil {
		p.standIn(c, e)
	}
}

func (p *replica) answerQuery(id bank.AccountID, settled bool) response {
	r := response{kind: bank.Query, final: settled}
	if account, open := p.book.Account(id); open && settled {
		r.answer.Balance = account.Balance
	} else {
		r.answer = p.book.Decide(bank.Entry{Kind: bank.Query, Account: id}, nil)
	}
	return r
}

// standIn answers an own entry on the provisional balance.
func (p *replica) standIn(c *reactors.Context, e bank.Entry) {
	if _, open := p.book.Account(e.Account); e.Kind == bank.Open || e.Kind == bank.Deposit && !open {
		p.response.Set(c, response{kind: e.Kind, none: true})
		return
	}
	told := p.book.Decide(e, (*bank.Cents)(p.settings.StandInLimit))
	p.response.Set(c, response{kind: e.Kind, answer: told})
	if e.Kind.IsDebit() {
		p.advice.Set(c, e.Advise(told))
	}
}

func (p *replica) patience() time.Duration { return p.settings.Patience.Duration() }
