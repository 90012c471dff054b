package atm

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

// replica is the paper's CAReplicaN, with a book in place of its one balance. The policy says what
// may be folded and when a request stops waiting, and the reactions are the same in every setting.
type replica struct {
	updates   reactors.Inputs[bank.Entry]       // one for each teller
	query     *reactors.Input[string]           // an account
	maySettle *reactors.Signal                  // wakes the replica when it may be able to settle more
	next      *reactors.LogicalAction[struct{}] // another request has stopped waiting
	postings  *reactors.Output[[]bank.Posting]  // what has settled; an own entry's posting is its final answer
	response  *reactors.Output[response]        // to a request that has not settled
	advice    *reactors.Output[bank.Entry]

	own    *reactors.Input[bank.Entry] // among updates
	policy *waitPolicy
	*replicaState
}

// replicaState outlives a program.
type replicaState struct {
	origin   int
	book     *bank.Book
	settings *config.Settings
	waiting  []bank.Entry   // this ATM's requests, in order
	room     [32]bank.Entry // for the usual number of them

	// The open epoch has this start, and is folded through this stamp.
	start, through bank.Stamp
	moreToFold     bool // the last fold left postings that it could have made

	settled []bank.Posting // the value of postings, reused
	err     error          // the book can go no further
}

// response is the replica's word on a request that it has not settled.
type response struct {
	request   bank.Entry
	answer    bank.Answer
	tag       bank.Tag // of a query's final answer, and else zero
	finalOnly bool     // no advice could correct an answer, so the request waits to settle
}

func newReplica(r *reactors.Reactor, position, tellers int, state *replicaState, by *waitPolicy) *replica {
	p := &replica{
		updates:   reactors.NewInputs[bank.Entry](r, "updates", tellers),
		query:     reactors.NewInput[string](r, "query"),
		maySettle: r.Signal("frontier"),
		next:      reactors.NewLogicalAction[struct{}](r, "next"),
		postings:  reactors.NewOutput[[]bank.Posting](r, "postings"),
		response:  reactors.NewOutput[response](r, "response"),
		advice:    reactors.NewOutput[bank.Entry](r, "advice"),

		policy: by, replicaState: state,
	}
	p.own = p.updates[position]
	// The provisional balance is a sum, so a tardy entry is learnt just as one on time is.
	r.On(p.updates).Named("learn").Tardy(func(c *reactors.Context, _ reactors.Tag) { p.learn(c) }).Do(p.learn)
	r.On(p.own, p.query).Named("take request").Watchdog(p.patience, p.overdue).Do(p.takeRequest)
	r.On(p.maySettle).Named("settle").Sets(p.postings).Do(p.settle)
	r.On(p.maySettle, p.next).Named("answer").Sets(p.response, p.advice, p.next).Do(p.answerUnsettled)
	return p
}

func (p *replica) learn(c *reactors.Context) {
	for _, in := range p.updates {
		if e, present := in.Get(c); present {
			p.book.Learn(e)
		}
	}
}

func (p *replica) takeRequest(c *reactors.Context) {
	if account, asked := p.query.Get(c); asked {
		p.await(bank.Entry{ID: bank.ID{Stamp: stampOf(c)}, Kind: bank.Query, Account: bank.AccountID(account)})
	}
	if e, published := p.own.Get(c); published && e.Kind != bank.Advice {
		p.await(e)
	}
}

// await keeps the requests in the order of their stamps. An entry that an ended epoch includes can overtake a query.
func (s *replicaState) await(request bank.Entry) {
	if len(s.waiting) == 0 {
		s.waiting = s.room[:0]
	}
	i := len(s.waiting)
	for i > 0 && s.waiting[i-1].ID.Stamp > request.ID.Stamp {
		i--
	}
	s.waiting = slices.Insert(s.waiting, i, request)
}

// settle folds what it may, of each epoch that has ended and then of the open one.
func (p *replica) settle(c *reactors.Context) {
	p.settled, p.through = p.settled[:0], 0
	for p.err == nil {
		span, open := p.policy.span(len(p.settled))
		before := len(p.settled)
		var done bool
		done, p.err = p.book.SettleEpoch(span, p.collect)
		p.moreToFold = !done || span.Most <= 0
		if done && open {
			p.start, p.through = span.Start, span.Through
		}
		if open || len(p.settled) == before {
			break
		}
	}
	if len(p.settled) > 0 {
		p.postings.Set(c, p.settled)
	}
}

func (s *replicaState) collect(p bank.Posting) { s.settled = append(s.settled, p) }

// answerUnsettled deals with the first request that has stopped waiting without a posting, and leaves any other to
// the next microstep. A posting needs no such reaction: see posted in wiring.go.
func (p *replica) answerUnsettled(c *reactors.Context) {
	due := p.firstOutcome()
	if due == keepsWaiting {
		return
	}
	e := p.waiting[0]
	p.waiting = p.waiting[1:]
	if e.Kind == bank.Query {
		p.response.Set(c, p.answerQuery(e, due == finalRead))
	} else {
		p.standIn(c, e)
	}
	if p.firstOutcome() != keepsWaiting {
		p.next.Schedule(c, 0, struct{}{})
	}
}

// firstOutcome says what becomes of the oldest request. It first drops the entries that have settled, which
// have had their final answers.
func (p *replica) firstOutcome() outcome {
	for ; len(p.waiting) > 0 && p.err == nil; p.waiting = p.waiting[1:] {
		if e := &p.waiting[0]; e.Kind == bank.Query || e.ID.Stamp > p.book.Settled(p.origin).Stamp {
			return p.policy.stopsWaiting(e, p.through)
		}
	}
	return keepsWaiting
}

func (p *replica) answerQuery(q bank.Entry, final bool) response {
	r := response{request: q}
	if final {
		r.tag = p.book.ReadTag(q.ID.Stamp, p.start)
	}
	if account, open := p.book.Account(q.Account); open && final {
		r.answer.Balance = account.Balance
	} else {
		r.answer = p.book.AnswerProvisionally(q, nil)
	}
	return r
}

// standIn answers an own entry on the provisional balance.
func (p *replica) standIn(c *reactors.Context, e bank.Entry) {
	if p.book.FinalOnly(e) {
		p.response.Set(c, response{request: e, finalOnly: true})
		return
	}
	told := p.book.AnswerProvisionally(e, (*bank.Cents)(p.settings.StandInLimit))
	p.response.Set(c, response{request: e, answer: told})
	if e.Kind.IsDebit() {
		p.advice.Set(c, e.Advise(told))
	}
}

func (p *replica) patience() time.Duration { return p.settings.Patience.Duration() }

func (p *replica) overdue(tag reactors.Tag) { p.policy.overdue(bank.Stamp(tag.Time)) }
