package atm

import (
	"errors"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/member"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// parts is what an ATM is made of. This file joins the reactors' ports to the rest.
type parts struct {
	observer *observer
	health   *health.Monitor

	// These are loaded from the disk.
	teller   *tellerState
	replica  *replicaState
	requests *requests.Table
	writer   *commit.Writer
	member   *member.Member
	policy   *waitPolicy

	graph   *graph
	started bank.Stamp
	untaken int // requests that are stamped, and that the teller has not taken up
}

// now reads the clock that stamps.
func (w *parts) now() bank.Stamp { return bank.Stamp(w.member.Now()) }

// tap joins the reactors' ports to the parts around them.
func (w *parts) tap(g *graph) {
	reactors.Tap(g.teller.publish, w.published)
	reactors.Tap(g.teller.query, func(at *reactors.Context, _ string) { w.takenUp(at) })
	for _, in := range g.replica.updates {
		reactors.Tap(in, func(at *reactors.Context, e bank.Entry) { w.learnt(&e, at, in.Intended(at) != at.Tag()) })
	}
	reactors.Tap(g.replica.postings, w.posted)
	reactors.Tap(g.replica.response, w.responded)
}

func (w *parts) takenUp(at *reactors.Context) {
	w.untaken--
	w.observer.meter.Offset(stampOf(at), at.Lag())
}

func (w *parts) published(at *reactors.Context, e bank.Entry) {
	w.writer.AddEntry(e)
	if e.Kind == bank.Advice {
		w.requests.Tell(e.Ref, e.ID.Stamp, w.writer.AddTold)
	} else {
		w.takenUp(at)
	}
}

// arrived takes each entry of a peer as it comes over the network.
func (w *parts) arrived(e bank.Entry) {
	if w.observer.trace.Wants(EntryEvent) {
		w.observer.trace.Add(entryEvent(EntryEvent, w.member.Name(e.ID.Origin), &e), false)
	}
}

func (w *parts) learnt(e *bank.Entry, at *reactors.Context, tardy bool) {
	w.observer.touched(e)
	if e.ID.Origin != w.teller.origin {
		// What was stamped while this ATM was down is a backlog, and no fault of the network.
		w.observer.learnt(w.member, e, stampOf(at), tardy && e.ID.Stamp > w.started)
	}
}

// posted takes what has settled. A posting of this ATM's own is its request's final answer.
func (w *parts) posted(_ *reactors.Context, postings []bank.Posting) {
	w.writer.Expect(len(postings))
	for i := range postings {
		p := &postings[i]
		settled := store.Settled{Posting: *p}
		if w.member.Owns(p.ID.Origin) {
			settled.Copies = w.member.CopiesOf(&p.Entry, true)
			settled.Waited = w.requests.Settled(p, settled.Copies)
		}
		w.writer.AddSettled(settled)
		w.observer.settled(p, w.member)
	}
}

// responded takes an answer that has no posting. A provisional one reaches its customer only once all that
// it rests on is stored, for which the writer gives a ticket.
func (w *parts) responded(_ *reactors.Context, r response) {
	stamp, kind, final := r.request.ID.Stamp, r.request.Kind, r.tag != bank.Tag{}
	switch {
	case r.finalOnly:
		w.requests.AwaitFinal(stamp)
	case kind == bank.Query && !final && !w.writer.PostingsAreStored():
		w.requests.TellQuery(stamp, r.answer, w.writer.RequirePostings())
	case kind == bank.Query:
		w.requests.AnswerQuery(stamp, r.answer, r.tag)
	case kind.IsDebit():
		// The customer is told once the teller has made the advice.
		w.requests.NoteProvisional(stamp, r.answer, w.member.CopiesOf(&r.request, false))
	default:
		w.requests.NoteProvisional(stamp, r.answer, w.member.CopiesOf(&r.request, false))
		w.requests.Tell(stamp, 0, w.writer.AddTold)
	}
}

// entered takes each new epoch.
func (c *Core) entered(e *quorum.Epoch) {
	c.peers.linkTo(e)
	c.observer.meter.Restart()
	c.observer.entered(c.config.name(), e.Number, c.now())
}

// committed tells the requests how far the disk has got, so that the answers that waited for it can go out.
func (c *Core) committed(err error) {
	if err == nil {
		c.requests.Stored(c.writer.Stored(c.teller.origin).Stamp, c.writer.StoredTicket())
		return
	}
	if errors.Is(err, store.ErrGap) || errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrGone) {
		c.fail(err) // no later commit can work
	}
	for stamp := range c.requests.Unstored() {
		if stamp <= c.teller.last.Stamp {
			c.config.Overdue(stamp)
		}
	}
}

// answered passes a receipt to whoever runs the core. A [Node] wakes the caller that waits for it.
func (c *Core) answered(a requests.Answer) {
	if !a.Resumed {
		c.observer.answered(c.config.name(), &a)
	}
	c.config.Answered(a.Receipt)
}
