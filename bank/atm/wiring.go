package atm

import (
	"errors"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed"
	"calbank/internal/roster"
	"calbank/reactors"
)

// journalEvery is how often a bank of three stores its postings.
const journalEvery = 50 * time.Millisecond

// load makes the reactors' state, and the parts that go with it, from what is stored.
func (c *Core) load(state *store.State) {
	self, disk := c.self.Origin, c.config.Disk
	book := bank.NewBook(self, c.roster.Len(), state.Snapshot, disk)
	for _, e := range state.Held {
		book.Learn(e)
	}
	c.writer = commit.NewWriter(commit.Config{
		Self: self, Origins: c.roster.Origins(), Disk: disk, Book: book, Log: c.config.Log, Time: c.time,
		Now: func() bank.Stamp { return c.program.now() }, JournalEvery: scaled(journalEvery, c.roster), Done: c.committed,
	}, state)
	c.requests = requests.NewTable(self, state, c.time, c.writer, c.answered)
	c.teller = &tellerState{origin: self, last: c.writer.Stored(self)}
	c.replica = &replicaState{book: book, settings: &c.settings}
}

// start builds the program of a roster and runs it, in place of any other. The peers' streams resume
// from what is stored, so the book must have learnt no more. life is after all that this ATM has
// ever stamped or promised.
func (c *Core) start(members roster.Roster, life reactors.Time) (err error) {
	durable := &fed.Durable{Life: life, Sent: position(c.teller.last, 0), Archive: c.archive, Contradicted: c.contradicted, Received: map[int]fed.Position{}}
	for _, atm := range members.All() {
		durable.Received[members.Teller(atm.Origin)] = position(c.writer.Stored(atm.Origin), c.replica.book.Frontier())
	}
	g := newGraph(members, c.teller, c.replica, c)
	c.tap(g)
	c.program, err = startProgram(g, members, fed.Config{Durable: durable, Time: c.config.Time, Skew: c.config.Faults.Skew, Observe: c.arrived}, c.config.Send)
	if err != nil {
		return err
	}
	c.program.admit(c.history)
	c.stall.since = c.time.Elapsed()
	_ = c.writer.Commit(false) // takes the first lease; after a failure Step tries again
	c.observer.meter.Restart()
	err = c.program.configure(c.settings)
	for origin, floor := range c.server.Fences() {
		c.program.fence(origin, floor)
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
	reactors.Tap(g.replica.postings, c.posted)
	reactors.Tap(g.replica.response, c.responded)
}

func (c *Core) takenUp(at *reactors.Context) {
	c.program.untaken--
	c.observer.meter.Offset(stampOf(at), at.Lag())
}

func (c *Core) published(at *reactors.Context, e bank.Entry) {
	if c.writer.AddEntry(e); e.Kind == bank.Advice {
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
	for i := range postings {
		p := &postings[i]
		c.writer.AddSettled(store.Settled{Posting: *p, Waited: c.requests.Settled(p)})
		c.observer.touched(&p.Entry)
	}
}

func (c *Core) responded(at *reactors.Context, r response) {
	switch stamp := stampOf(at); {
	case r.none:
		c.requests.AwaitFinal(stamp)
	case r.kind == bank.Query && !r.final && !c.writer.HasBasis():
		c.requests.TellQuery(stamp, r.answer, c.writer.AddBasis())
	case r.kind == bank.Query:
		c.requests.AnswerQuery(stamp, r.answer, r.final)
	case r.kind.IsDebit():
		c.requests.Decide(stamp, r.answer) // it is told once the teller has made its advice
	default:
		c.requests.Decide(stamp, r.answer)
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

// settleThrough is part of coordinator. One promise can release a whole partition's backlog, and
// under availability-first folding that faster than it is stored would hold up new requests.
func (c *Core) settleThrough() bank.Stamp {
	through, book, room := c.program.frontier(), c.replica.book, c.writer.Room()
	switch {
	case c.settings.Mode != config.AvailabilityFirst || book.Unsettled() <= room:
		return through
	case room <= 0:
		return book.Frontier()
	}
	for _, atm := range c.roster.All() {
		for _, first := range book.UnsettledFrom(atm.Origin, 0, 1) {
			for _, last := range book.UnsettledFrom(atm.Origin, first.Seq+uint64(room)-1, 1) {
				through = min(through, last.ID.Stamp)
			}
		}
	}
	return through
}

// overdue is part of coordinator.
func (c *Core) overdue(tag reactors.Tag) { c.config.Overdue(bank.Stamp(tag.Time)) }

// archive gives the teller's streams the backlog that has left memory.
func (c *Core) archive(after uint64, limit int) ([]fed.Record, error) {
	entries, err := c.config.Disk.Own(after, limit)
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
