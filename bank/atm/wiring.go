package atm

import (
	"errors"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/fed"
	"calbank/fed/quorum"
	"calbank/internal/roster"
	"calbank/reactors"
)

// journalEvery is how often a bank of three stores its postings.
const journalEvery = 50 * time.Millisecond

// load makes the reactors' state, and the parts that go with it, from what is stored. lease is after
// all that this ATM's origin has promised.
func (c *Core) load(state *store.State, founders []string, lease bank.Stamp) (err error) {
	self, now := c.self.Origin, func() bank.Stamp { return c.program.now() }
	book := bank.NewBook(self, c.roster.Len(), state.Snapshot, c.disk)
	if quorum.Begun(state.Records) {
		book.AllowLate()
	}
	for _, e := range state.Held {
		book.Learn(e)
	}
	c.writer = commit.NewWriter(commit.Config{
		Self: self, Disk: c.disk, Book: book, Log: c.config.Log, Time: c.time, Now: now,
		JournalEvery: scaled(journalEvery, c.roster), Done: c.committed,
	}, state)
	c.teller = &tellerState{origin: self, last: c.writer.Stored(self)}
	c.replica = &replicaState{origin: self, book: book, settings: &c.settings}
	c.member, err = majority.New(self, majority.Config{
		Name: c.self.Name, Link: c.config.Link, URL: c.config.URL, Founders: founders, Records: state.Records, Lease: lease,
		Books: majority.Books{Book: book, Numbered: func() uint64 { return c.teller.last.Seq }, Writer: c.writer, Disk: c.disk},
		Log:   c.config.Log, Time: c.time, Now: now, Send: c.sendToName, Prefix: []byte{ownPacket, quorumPacket},
		Heard: c.heard, Entered: c.entered,
	})
	if err != nil {
		return err
	}
	c.member.Configure(c.settings, c.revision)
	c.writer.Keep(c.member, !c.member.Joined())
	c.requests = requests.NewTable(self, state, c.time, c.writer, c.member.Owns, c.answered)
	c.followRoster()
	return nil
}

func (c *Core) terms() terms {
	return terms{c.self.Name, &c.settings, c.writer, c.requests, c.config.Overdue}
}

// start builds the program that the open epoch calls for, and runs it in place of any other. With
// quorum that is only this ATM's teller and replica. life is after all that this ATM has ever stamped
// or promised.
func (c *Core) start(life reactors.Time) (err error) {
	book, epoch := c.replica.book, c.member.Epoch()
	paper := &byPromises{terms: c.terms(), start: bank.Stamp(epoch.Start)}
	members, by, complete := c.roster, coordinator(paper), book.Frontier()
	if !c.member.Federated() {
		members, by = roster.New([]roster.ATM{c.self}), byMajority{c.terms(), c.member}
	}
	if c.member.Begun() {
		book.AllowLate()
		complete = 0 // the frontier says nothing of an ATM that was left out
	}
	durable := &fed.Durable{Life: life, Sent: position(c.teller.last, 0), Archive: c.archive, Contradicted: c.contradicted, Received: map[int]fed.Position{}}
	for _, atm := range members.All() {
		durable.Received[members.Teller(atm.Origin)] = position(c.writer.Added(atm.Origin), complete)
	}
	g := newGraph(members, c.teller, c.replica, by)
	c.tap(g)
	c.program, err = startProgram(g, members, fed.Config{
		Durable: durable, Generation: epoch.Number, Time: c.config.Time, Skew: c.config.Faults.Skew, Observe: c.arrived,
	}, c.config.Send)
	if err != nil {
		return err
	}
	paper.program, c.program.epoch, c.replica.through = c.program, epoch.Number, 0
	c.program.admit(c.history)
	c.stall.since = c.time.Elapsed()
	_ = c.writer.Commit(false) // takes the first lease; after a failure Step tries again
	c.observer.meter.Restart()
	err = c.program.configure(c.settings)
	for origin, floor := range c.server.Fences() {
		// A later entry has come by way of the quorum, and a fence would shut out the run that made it.
		if c.writer.Added(origin).Stamp < bank.Stamp(floor) {
			c.streams().Fence(origin, floor)
		}
	}
	for _, link := range c.linked {
		c.program.connected(link)
	}
	return err
}

func position(at store.Cursor, promised bank.Stamp) fed.Position {
	return fed.Position{Number: at.Seq, Tag: reactors.Tag{Time: reactors.Time(at.Stamp)}, Promised: reactors.Tag{Time: reactors.Time(promised)}}
}

// tap joins the reactors' ports to the parts around them.
func (c *Core) tap(g *graph) {
	reactors.Tap(g.teller.publish, c.published)
	reactors.Tap(g.teller.query, func(at *reactors.Context, _ string) { c.takenUp(at) })
	for _, in := range g.replica.updates {
		reactors.Tap(in, func(at *reactors.Context, e bank.Entry) { c.learnt(&e, in.Intended(at) != at.Tag()) })
	}
	reactors.Tap(g.replica.advice, func(*reactors.Context, bank.Entry) { c.program.unadvised++ })
	reactors.Tap(g.replica.postings, c.posted)
	reactors.Tap(g.replica.response, c.responded)
}

func (c *Core) takenUp(at *reactors.Context) {
	c.program.untaken--
	c.observer.meter.Offset(stampOf(at), at.Lag())
}

func (c *Core) published(at *reactors.Context, e bank.Entry) {
	if c.writer.AddEntry(e, true); e.Kind == bank.Advice {
		c.program.unadvised--
		c.requests.Tell(e.Ref, e.ID.Stamp, c.writer.AddTold)
	} else {
		c.takenUp(at)
	}
}

func (c *Core) learnt(e *bank.Entry, tardy bool) {
	if c.observer.touched(e); e.ID.Origin != c.self.Origin {
		// What was stamped while this ATM was down is a backlog, and no fault of the network.
		c.observer.learnt(c.roster.Name(e.ID.Origin), e, c.program.time(), tardy && e.ID.Stamp > c.program.started)
	}
}

func (c *Core) posted(_ *reactors.Context, postings []bank.Posting) {
	c.writer.Expect(len(postings))
	for i := range postings {
		p := &postings[i]
		settled := store.Settled{Posting: *p}
		if c.member.Owns(p.ID.Origin) {
			settled.Copies = c.copies(&p.Entry, true)
			settled.Waited = c.requests.Settled(p, settled.Copies)
		}
		c.writer.AddSettled(settled)
		c.observer.settled(p, c.member)
	}
}

// copies returns how many ATMs are known to have an own entry on disk.
func (c *Core) copies(e *bank.Entry, settled bool) int {
	if c.program.federated {
		return 1
	}
	return c.member.CopiesOf(e, settled)
}

func (c *Core) responded(_ *reactors.Context, r response) {
	stamp, kind, final := r.request.ID.Stamp, r.request.Kind, r.tag != bank.Tag{}
	switch {
	case r.none:
		c.requests.AwaitFinal(stamp)
	case kind == bank.Query && !final && !c.writer.HasBasis():
		c.requests.TellQuery(stamp, r.answer, c.writer.AddBasis())
	case kind == bank.Query:
		c.requests.AnswerQuery(stamp, r.answer, r.tag)
	case kind.IsDebit():
		c.requests.Decide(stamp, r.answer, c.copies(&r.request, false)) // it is told once the teller has made its advice
	default:
		c.requests.Decide(stamp, r.answer, c.copies(&r.request, false))
		c.requests.Tell(stamp, 0, c.writer.AddTold)
	}
}

// committed passes the writer's marks to those who wait on them.
func (c *Core) committed(err error) {
	if err == nil {
		c.program.stored(c.writer.Lease())
		c.requests.Stored(c.writer.Stored(c.self.Origin).Stamp, c.writer.Told())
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

func (c *Core) answered(a requests.Answer) {
	if !a.Resumed {
		c.observer.answered(c.self.Name, &a)
	}
	c.config.Answered(a.Receipt)
}

// arrived takes each entry and promise from a peer's teller.
func (c *Core) arrived(a fed.Arrival) {
	c.observer.arrived(c.program.members.Host(a.From), a, c.program, c.requests)
}

// archive gives the teller's streams the backlog that has left memory.
func (c *Core) archive(after uint64, limit int) ([]fed.Record, error) {
	entries, err := c.disk.Stream(c.self.Origin, after, limit)
	if err != nil {
		return nil, err
	}
	records := make([]fed.Record, len(entries))
	for i, e := range entries {
		records[i].Tag.Time = reactors.Time(e.ID.Stamp)
		if records[i].Payload, err = e.AppendBinary(nil); err != nil {
			return nil, err
		}
	}
	return records, nil
}
