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
	c.requests = requests.NewTable(self, state, c.time, c.writer, book, c.member.Owns, c.answered)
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
	paper := &byPromises{terms: c.terms(), start: bank.Stamp(epoch.Start), meter: c.observer.meter}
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
	c.program.federate.DeferTardy(paper.foldIsBehind)
	paper.program, c.program.epoch, c.replica.through = c.program, epoch.Number, 0
	c.program.admit(c.history)
	c.health.Started()
	_ = c.writer.Commit(false) // takes the first lease; after a failure Step tries again
	c.observer.meter.Restart()
	err = c.program.configure(c.settings)
	for origin, floor := range c.rebuilder.Server.Fences() {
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
