package atm

import (
	"cmp"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/config"
	"calbank/fed/durable"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// stalledAfter is how long a leaver lets a consistency-first request wait, before it hands over without an answer.
const stalledAfter = 2 * time.Second

// Core is an ATM as a [link.Machine]. One goroutine at a time may use it, and a Step is due after
// each Submit and Configure.
type Core struct {
	config   CoreConfig
	time     reactors.TimeSource // skew included
	settings config.Settings
	revision int64

	parts
	folder  *folder
	history *history.Checker
	peers   peers

	faultChanges uint64
	// err is a failure that came up where none can be returned, as in Receive. The next Step returns it.
	err error
}

// steps is what one Step does, in order. Each returns how long it is until time alone gives it more to do.
var steps = [...]func(*Core) (time.Duration, error){
	(*Core).compareHistories, // decides whom to deal with
	(*Core).runReplicaEarly,  // answers earlier requests, which need not wait for this step's commit
	(*Core).runTeller,        // numbers the new requests and advices as entries
	(*Core).stepEpochs,       // lets Raft change the epoch
	(*Core).promiseEarly,     // spares the peers' requests this ATM's commit, if it has nothing of its own in that
	(*Core).storeAndSend,     // one commit for all of that, and then the statuses and entries leave
	(*Core).runReplica,       // learns what is stored, folds what is safe, and answers
	(*Core).storeJournal,     // stores the postings and the next lease, when they are due
}

// Step is part of [link.Machine]. After an error the core must not be used again, since going on
// past a broken invariant could spread it.
func (c *Core) Step() (idle time.Duration, err error) {
	idle = durable.Infinite
	for _, step := range steps {
		if c.err != nil {
			return 0, c.err
		}
		wait, err := step(c)
		idle, c.err = min(idle, wait), cmp.Or(c.err, err)
		if c.folder.identity.Empty() {
			break // it has nothing to promise, and a lease would only hold its clock once it has
		}
	}
	return idle, c.err
}

func (c *Core) compareHistories() (time.Duration, error) {
	c.history.Recheck(c.member.Quorum().InTouch())
	if !c.history.Due() {
		return c.history.Idle(), nil
	}
	if err := c.history.Step(); err != nil {
		return 0, err
	}
	c.peers.admit(c.history, c.member.Quorum())
	c.policy.givesWay = c.history.GivesWay()
	c.checkClock()
	return c.history.Idle(), c.openAccounts()
}

func (c *Core) runReplicaEarly() (time.Duration, error) {
	commitIsComing := c.member.SourceIsDue() || c.writer.Urgent()
	earlierRequestsWait := c.requests.Len() > c.untaken
	if !commitIsComing || !earlierRequestsWait {
		return durable.Infinite, nil
	}
	_, err := c.member.RunSink()
	return durable.Infinite, cmp.Or(c.replica.err, err)
}

func (c *Core) runTeller() (time.Duration, error) {
	if changes := c.config.Faults.Changes(); changes != c.faultChanges {
		c.faultChanges = changes
		c.observer.meter.Restart()
	}
	return durable.Infinite, c.member.RunSource()
}

func (c *Core) stepEpochs() (time.Duration, error) {
	if c.writer.Failure() != nil {
		return durable.Infinite, c.followOrigins() // no vote could be stored
	}
	idle, err := c.member.Decide()
	if err != nil {
		return 0, explainQuorumError(err)
	}
	if err := c.member.Review(); err != nil {
		return 0, err
	}
	return idle, c.followOrigins()
}

// promiseEarly lets a peer's request wait for the quickest majority of disks, and not for all of them. It needs
// every active ATM's promise, but not every copy.
func (c *Core) promiseEarly() (time.Duration, error) {
	ownAreStored := c.writer.Stored(c.teller.origin).Seq == c.teller.last.Seq && !c.member.HasRecords()
	if !c.writer.Urgent() || !ownAreStored || c.requests.Len() > 0 || c.writer.Failure() != nil {
		return durable.Infinite, nil
	}
	return c.send()
}

// storeAndSend commits the new entries, votes and lease, and only then tells the peers. If the commit fails it
// sends nothing, so that the others can go on without this ATM.
func (c *Core) storeAndSend() (time.Duration, error) {
	if !c.writer.CommitIfNeeded(c.now()) {
		return durable.Infinite, nil
	}
	return c.send()
}

func (c *Core) send() (time.Duration, error) {
	idle, err := c.member.Flush(c.progress())
	c.config.Flush()
	return idle, err
}

// progress is what this ATM's next status says of its own requests.
func (c *Core) progress() quorum.Progress {
	promise := c.member.Promise(reactors.Time(c.writer.Lease()))
	latestOpen, noAdviceBefore := c.requests.Unanswered(bank.Stamp(promise))
	// A consistency-first leaver no longer stands in, so a request that is stalled can cause no advice.
	if c.member.Quorum().Leaving() && !c.policy.availabilityFirst() && c.requests.Age(noAdviceBefore) > stalledAfter {
		noAdviceBefore = bank.Stamp(promise)
	}
	return quorum.Progress{
		Promise: promise, Waits: reactors.Time(latestOpen), Answered: reactors.Time(noAdviceBefore),
		Commit: c.writer.Usual(),
	}
}

func (c *Core) runReplica() (time.Duration, error) {
	idle, err := c.member.RunSink()
	c.health.Advance(c.policy.progress(c.replica.through, c.health.Progress()), c.now)
	if c.member.SourceIsDue() || c.replica.moreToFold && c.policy.room() > 0 {
		idle = 0 // the replica has an advice for the teller, or more to fold
	}
	if len(c.replica.waiting) > 0 {
		idle = min(idle, max(c.policy.untilStandIn(c.replica.waiting[0].ID.Stamp), 0))
	}
	return idle, cmp.Or(c.replica.err, err)
}

func (c *Core) storeJournal() (time.Duration, error) {
	// An advice that is on its way shares the next step's commit.
	if !c.writer.Due() || c.member.SourceIsDue() {
		return c.writer.Idle(), nil
	}
	foldWaits := c.replica.moreToFold || c.writer.Failure() != nil
	err := c.writer.Commit(true)
	if err == nil && foldWaits {
		return 0, nil
	}
	return c.writer.Idle(), nil // the writer tries a failed commit again
}

// Store puts all that has been settled on disk, for those who read the journal from there.
func (c *Core) Store() error { return c.writer.StoreJournal() }

// close stores what is left, and tells the peers not to wait for this ATM.
func (c *Core) close() error {
	if err := c.member.RunSource(); err != nil {
		return err
	}
	if err := c.writer.Close(); err != nil {
		return err
	}
	last := c.progress()
	last.Stopping = true
	_, err := c.member.Flush(last)
	return err
}

// AddMember asks that the ATM with a name be let in, once it has caught up. The status's epoch shows what
// comes of it: the name is Asked until the bank has decided, and then Invited or a member if it was accepted.
func (c *Core) AddMember(name string) error { return c.member.Quorum().Add(name) }

// RemoveMember asks, in the same way, that a member leave, or that an invitation be called off.
func (c *Core) RemoveMember(name string) error { return c.member.Quorum().Remove(name) }
