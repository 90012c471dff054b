package atm

import (
	"cmp"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/majority"
	"calbank/config"
	"calbank/reactors"
)

// replica is the paper's CAReplicaN, with a book in place of its one balance. Its coordinator decides
// what may be folded and when a request stops waiting, and the reactions are the same in every mode.
type replica struct {
	updates  reactors.Inputs[bank.Entry]             // by position in the roster
	copies   *reactors.PhysicalAction[majority.News] // with quorum, the peers' entries come this way instead
	query    *reactors.Input[string]                 // an account
	frontier *reactors.Signal                        // present at every tag, and wakes the replica when it can settle more
	next     *reactors.LogicalAction[struct{}]       // another request has stopped waiting
	postings *reactors.Output[[]bank.Posting]        // what has settled; an own entry's posting is its final answer
	response *reactors.Output[response]              // to a request that has not settled
	advice   *reactors.Output[bank.Entry]

	own *reactors.Input[bank.Entry] // among updates
	by  coordinator
	*replicaState
}

// replicaState outlives a program.
type replicaState struct {
	origin   int
	book     *bank.Book
	settings *config.Settings
	waiting  []bank.Entry // this ATM's requests, in order

	// The open epoch has this start, and is folded through this stamp.
	start, through bank.Stamp

	settled []bank.Posting // the value of postings, reused
	err     error          // the book can go no further
}

// response is the replica's word on a request that it has not settled.
type response struct {
	request bank.Entry
	answer  bank.Answer
	tag     bank.Tag // of a query's final answer, and else zero
	none    bool     // no advice could correct an answer, so the request waits to settle
}

func newReplica(r *reactors.Reactor, position, atms int, state *replicaState, by coordinator) *replica {
	p := &replica{
		updates:  reactors.NewInputs[bank.Entry](r, "updates", atms),
		query:    reactors.NewInput[string](r, "query"),
		frontier: r.Signal("frontier"),
		next:     reactors.NewLogicalAction[struct{}](r, "next"),
		postings: reactors.NewOutput[[]bank.Posting](r, "postings"),
		response: reactors.NewOutput[response](r, "response"),
		advice:   reactors.NewOutput[bank.Entry](r, "advice"),

		by: by, replicaState: state,
	}
	p.own = p.updates[position]
	// The provisional balance is a sum, so a tardy entry is learnt just as one on time is.
	r.On(p.updates).Named("learn").Tardy(func(c *reactors.Context, _ reactors.Tag) { p.learn(c) }).Do(p.learn)
	if !by.federated() {
		p.copies = reactors.NewPhysicalAction[majority.News](r, "copies")
		r.On(p.copies).Named("learn copies").Do(p.learnCopies)
	}
	r.On(p.own, p.query).Named("take request").Watchdog(p.patience, by.overdue).Do(p.takeRequest)
	r.On(p.frontier).Named("settle").Sets(p.postings).Do(p.settle)
	r.On(p.frontier, p.next).Named("answer").Sets(p.response, p.advice, p.next).Do(p.answer)
	return p
}

func (p *replica) learn(c *reactors.Context) {
	for _, in := range p.updates {
		if e, present := in.Get(c); present {
			p.book.Learn(e)
		}
	}
}

func (p *replica) learnCopies(c *reactors.Context) {
	news, _ := p.copies.Get(c)
	p.takeIn(news)
}

func (s *replicaState) takeIn(news majority.News) {
	for _, e := range news.Entries {
		s.book.Learn(e)
	}
	for _, end := range news.Ends {
		s.err = cmp.Or(s.err, s.book.Truncate(end.Origin, end.Entries))
	}
}

func (p *replica) takeRequest(c *reactors.Context) {
	if account, asked := p.query.Get(c); asked {
		p.waiting = append(p.waiting, bank.Entry{ID: bank.ID{Stamp: stampOf(c)}, Kind: bank.Query, Account: bank.AccountID(account)})
	} else if e, _ := p.own.Get(c); e.Kind != bank.Advice {
		p.waiting = append(p.waiting, e)
	}
}

// settle folds what it may, of each epoch that has ended and then of the open one.
func (p *replica) settle(c *reactors.Context) {
	if p.settled, p.through = p.settled[:0], 0; cap(p.settled) > 4*commit.Chunk {
		p.settled = nil // a backlog's memory is given back
	}
	for again := true; again && p.err == nil; {
		span, open := p.by.span(len(p.settled))
		before := len(p.settled)
		done, err := p.book.SettleEpoch(span, p.collect)
		if p.err, again = err, !open && len(p.settled) > before; done && open {
			p.start, p.through = span.Start, span.Through
		}
	}
	if len(p.settled) > 0 {
		p.postings.Set(c, p.settled)
	}
}

func (s *replicaState) collect(p bank.Posting) {
	if n := len(s.settled); n == cap(s.settled) && n > 4*commit.Chunk {
		// A returning ATM's backlog is folded at once, and others wait while it is copied.
		s.settled = slices.Grow(s.settled, min(s.book.Unsettled(), backlogAtOnce))
	}
	s.settled = append(s.settled, p)
}

// answer deals with the first request that has stopped waiting, and leaves any other to the next microstep.
func (p *replica) answer(c *reactors.Context) {
	e, final, due := p.firstDue()
	if !due {
		return
	}
	if p.waiting = p.waiting[1:]; e.Kind == bank.Query {
		p.response.Set(c, p.answerQuery(e, final))
	} else {
		p.standIn(c, e)
	}
	if _, _, due = p.firstDue(); due {
		p.next.Schedule(c, 0, struct{}{})
	}
}

func (p *replica) firstDue() (e bank.Entry, final, due bool) {
	for ; len(p.waiting) > 0 && p.err == nil; p.waiting = p.waiting[1:] {
		// An entry that has settled has had its final answer.
		if e = p.waiting[0]; e.Kind == bank.Query || e.ID.Stamp > p.book.Settled(p.origin).Stamp {
			final, due = p.by.stopsWaiting(&p.waiting[0], p.through)
			return e, final, due
		}
	}
	return e, false, false
}

func (p *replica) answerQuery(q bank.Entry, final bool) response {
	r := response{request: q}
	if final {
		r.tag = p.book.ReadTag(q.ID.Stamp, p.start)
	}
	if account, open := p.book.Account(q.Account); open && final {
		r.answer.Balance = account.Balance
	} else {
		r.answer = p.book.Decide(q, nil)
	}
	return r
}

// standIn answers an own entry on the provisional balance.
func (p *replica) standIn(c *reactors.Context, e bank.Entry) {
	if p.book.FinalOnly(e) {
		p.response.Set(c, response{request: e, none: true})
		return
	}
	told := p.book.Decide(e, (*bank.Cents)(p.settings.StandInLimit))
	p.response.Set(c, response{request: e, answer: told})
	if e.Kind.IsDebit() {
		p.advice.Set(c, e.Advise(told))
	}
}

func (p *replica) patience() time.Duration { return p.settings.Patience.Duration() }
