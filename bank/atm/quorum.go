package atm

import (
	"errors"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/rebuild"
	"calbank/fed"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// confer is the quorum's share of a step: it decides, stores, tells the peers, and then lets the
// replica fold. A failing disk keeps the ATM silent, so that the others go on without it.
func (c *Core) confer() time.Duration {
	if c.member.Silent() && c.program.federated || !c.drain() {
		return fed.Infinite
	}
	if c.failMember(c.member.Step()); c.err != nil {
		return 0
	}
	if origin, vacant := c.member.Vacancy(); vacant && c.rebuilder.TakesVacancy(c.writer.SecureAll) {
		c.fetch(origin)
		return 0
	}
	before := c.program
	if c.fail(c.followCoordination()); c.err != nil || !c.writer.Secure(c.program.now()) {
		return fed.Infinite
	}
	// The teller has nothing in hand, so the clock's reading is a promise.
	promise := min(c.program.now(), c.writer.Lease())
	waits, answered := c.requests.Unanswered(promise)
	idle, err := c.member.Flush(promise, waits, answered)
	if c.program != before {
		idle = 0 // the new program has yet to take its first step, and requests may wait for that
	}
	if c.failMember(err); c.err != nil || c.program.federated {
		return idle
	}
	c.config.Flush()
	return min(idle, c.takeNews())
}

// takeNews lets the replica learn the entries that have arrived, and fold what it now may.
func (c *Core) takeNews() (idle time.Duration) {
	news := c.member.TakeNews()
	_, err := c.program.replica.copies.Schedule(news)
	c.fail(err)
	idle = c.react()
	for i := range news.Entries {
		c.copied(&news.Entries[i])
	}
	return idle
}

// answerAhead is called when a commit is coming. The answers that a majority allows already need not
// wait for it, and go out while it lasts.
func (c *Core) answerAhead() {
	if len(c.replica.waiting) > 0 && c.program.untaken == 0 && !c.program.federated && c.member.Active() && c.writer.Failure() == nil {
		c.takeNews()
	}
}

// untilStandIn returns how long it is until a request that waits inside the replica is due its
// provisional answer. Without quorum those are only the ones that wait for the fold, or that the last
// program left.
func (c *Core) untilStandIn() time.Duration {
	if len(c.replica.waiting) == 0 || c.writer.Failure() != nil {
		return fed.Infinite
	}
	wait := max(c.terms().untilStandIn(c.replica.waiting[0].ID.Stamp), 0)
	if wait == 0 {
		c.program.federate.Revisit()
	}
	return wait
}

// drain lets the teller publish and store all that it has been given, and reports whether it has.
func (c *Core) drain() bool {
	for c.err == nil && c.writer.Failure() == nil {
		if c.program.untaken+c.program.unadvised+c.writer.UnstoredOwn() == 0 {
			return true
		}
		c.react()
	}
	return false
}

func (c *Core) failMember(err error) {
	if errors.Is(err, quorum.ErrStale) {
		err = fmt.Errorf("%w: %w", ErrStale, err)
	}
	c.fail(err)
}

// followCoordination replaces the program when quorum comes into force or goes out of it. The teller
// must be drained. What waits in the old program's inboxes is dropped: the peers send theirs again,
// and this ATM's own is on its disk and in its table of requests.
func (c *Core) followCoordination() error {
	if c.member.Federated() == c.program.federated && (!c.program.federated || c.program.epoch == c.member.Epoch().Number) {
		return nil
	}
	book, self := c.replica.book, c.self.Origin
	for book.Learnt(self).Seq < c.teller.last.Seq {
		own, err := c.disk.Stream(self, book.Learnt(self).Seq, commit.Chunk)
		if err != nil || len(own) == 0 {
			return errors.Join(fmt.Errorf("read this ATM's entries after number %d", book.Learnt(self).Seq), err)
		}
		c.replica.takeIn(majority.News{Entries: own})
	}
	c.replica.takeIn(c.member.TakeNews())
	c.replica.waiting = c.requests.Undecided()
	c.writer.AddLearnt()
	return c.start(reactors.Time(c.program.now()) + 1)
}

// entered takes each new epoch.
func (c *Core) entered(e *quorum.Epoch) {
	c.followRoster()
	c.rebuilder.Server = rebuild.Server{} // each epoch has a federation of its own
	c.observer.meter.Restart()
	c.observer.entered(c.self.Name, e.Number, c.program.now())
}

// followRoster makes the roster that of the latest epoch, with the links that are known by now.
func (c *Core) followRoster() {
	c.takeRoster(c.member.Epoch())
	if c.writer.SetOrigins(c.roster.Origins()); c.history != nil && c.member.Begun() {
		c.history.SetRoster(c.roster, c.self)
	}
}

// admitToQuorum lets the quorum deal with those peers, and no others, that speak its protocol and
// whose history is not in doubt.
func (c *Core) admitToQuorum() {
	c.admitLinks(c.member, func(link int) bool {
		return c.keepsRecords && c.rebuilder.Fetcher == nil && c.history.Speaks(link) && c.history.Admits(link)
	})
}

// heard takes each newer status of a peer.
func (c *Core) heard(a quorum.Arrival) {
	if from, isMember := c.roster.ByOrigin(a.From); isMember && !c.program.federated {
		at := c.moment()
		c.observer.heard(from, a, at)
		c.observer.meter.RoundTrip(bank.Stamp(c.member.Echoed()), at.RoundTrip)
	}
}

// AddMember asks that the ATM with a name be let in, once it has caught up. The request is kept only
// in memory, and lapses when the roster changes.
func (c *Core) AddMember(name string) error { return c.member.Add(name) }

// RemoveMember asks, in the same way, that a member leave.
func (c *Core) RemoveMember(name string) error { return c.member.Remove(name) }
