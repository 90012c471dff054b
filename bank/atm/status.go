package atm

import (
	"fmt"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/reactors"
)

const (
	// maxUnsettled bounds the entries that a replica holds unsettled. Past it, new requests are refused.
	maxUnsettled = 1_000_000
	// leastStall is the shortest standstill that counts as a stall, and not as the gap between two grants.
	leastStall = 100 * time.Millisecond
	// leastAdvance is the shortest move that ends a standstill.
	leastAdvance = bank.Stamp(time.Millisecond)
)

// stall is where the replica's tag stands, and since when on the monotonic clock.
type stall struct {
	at    bank.Stamp
	since time.Duration
}

// note records that the replica's tag has moved. A clock that was set back gains a nanosecond a
// reading, and to creep behind a peer's is to stand still. Behind the ATM's own, nobody waits.
func (s *stall) note(t bank.Stamp, p *program, elapsed time.Duration) {
	if t != s.at && (t-s.at >= leastAdvance || p.now()-t < leastAdvance) {
		*s = stall{t, elapsed}
	}
}

// Status returns the ATM's state.
func (c *Core) Status() Status {
	book := c.replica.book
	s := Status{
		Name: c.self.Name, Settings: c.settings, Revision: c.revision,
		NotReady: c.refusal(), Rebuilding: c.writer.Rebuilding(),
		Waiting: c.requests.Len(), Unsettled: book.Unsettled(),
		Frontier: book.Frontier(), Marks: book.Marks(), Totals: book.Totals(), Counts: c.observer.counts,
		CAL: c.measure(measure.Window), Recent: c.measure(measure.Recent),
	}
	var progress CatchUp
	if s.Epoch, progress = c.member.Describe(); s.Rebuilding && c.member.Begun() {
		s.CatchUp = &progress
	}
	s.Doubts = c.member.Doubts()
	c.addTroubles(&s)
	if c.program == nil {
		s.WaitingFor = c.waitingFor(0, false)
		return s
	}
	// The teller's latest entries may be on their way to the disk, and the rest wait for their tags.
	s.Unsettled += c.writer.UnstoredOwn() + c.program.inboxLen() + len(c.member.Arrived())
	if s.Frontier > 0 {
		s.Lag = config.InMillis(time.Duration(c.program.now() - s.Frontier))
	}
	if oldest, _, found := c.requests.Oldest(0); found {
		s.WaitingFor = c.waitingFor(oldest, true)
	}
	if s.NotReady == "" && c.stalledFor() > measure.Silence {
		s.NotReady, s.WaitingFor = c.describeStall()
	}
	return s
}

func (c *Core) measure(span measure.Span) CAL {
	if c.program == nil {
		return CAL{Peers: map[string]PeerCAL{}}
	}
	return c.observer.meter.Report(span, c.moment())
}

func (c *Core) moment() measure.Moment {
	at := measure.Moment{Now: c.program.now(), Peers: c.roster.Peers(c.self.Origin), Waiting: c.requests}
	c.program.by.describe(&at, c.stall.at)
	return at
}

// refusal says why a new request cannot be taken, or returns "".
func (c *Core) refusal() string {
	limit := c.settings.RefuseAfter.Duration()
	switch _, dispute := c.history.Troubles(); {
	case dispute != "" && (c.settings.Mode == config.ConsistencyFirst || c.writer.Rebuilding()):
		return dispute
	case c.fetcher != nil:
		return "its data folder is new or restored, and it has yet to hear from " + strings.Join(c.fetcher.Awaited(), ", ")
	case c.writer.Rebuilding():
		return "its data folder is new or restored, and " + c.member.Joining()
	case c.member.HandsOver():
		return "it is leaving the bank"
	case c.writer.Failure() != nil:
		return "its disk is failing: " + c.writer.Failure().Error()
	case c.clock.grave() && c.settings.Mode == config.ConsistencyFirst && limit > 0 && c.clock.wait > limit:
		return c.clock.text
	case c.requests.Full():
		return fmt.Sprintf("%d requests are already waiting", requests.Limit)
	case c.replica.book.Unsettled() >= maxUnsettled:
		return fmt.Sprintf("%d entries are already unsettled", maxUnsettled)
	case limit > 0 && c.stalledFor() >= max(limit, leastStall):
		why, _ := c.describeStall()
		return why
	}
	return ""
}

// stalledFor returns how long a consistency-first replica's tag has stood still.
func (c *Core) stalledFor() time.Duration {
	if c.settings.Mode != config.ConsistencyFirst {
		return 0
	}
	return c.time.Elapsed() - c.stall.since
}

func (c *Core) describeStall() (why string, waitingFor []string) {
	why = fmt.Sprintf("it is consistency-first and has been stalled for %v", c.stalledFor().Round(leastStall))
	if waitingFor = c.waitingFor(c.stall.at+bank.Stamp(leastStall), true); waitingFor != nil {
		why += ", waiting for " + strings.Join(waitingFor, ", ")
	}
	if cause := c.member.Why(); cause != "" {
		why += ". " + strings.TrimSuffix(cause, ".")
	}
	return why, waitingFor
}

// waitingFor names those who hold up a request with a stamp.
func (c *Core) waitingFor(stamp bank.Stamp, tolerant bool) []string {
	if c.fetcher != nil {
		return c.fetcher.Awaited()
	}
	if c.clock.grave() && c.clock.kind == setBack {
		return []string{c.self.Name} // its peers are not to blame
	}
	return c.program.by.waitingFor(stamp, tolerant)
}

// Events returns the recorded events that are numbered above after, and keeps the record going.
func (c *Core) Events(after uint64) []Event { return c.observer.trace.Events(after) }

// diagram describes the running graph or, until there is one, the graph that will run.
func (c *Core) diagram() reactors.Diagram {
	if c.program != nil {
		return c.program.Diagram()
	}
	g := newGraph(c.roster, &tellerState{origin: c.fetcher.Origin()}, c.replica, &byPromises{})
	g.tolerate(c.settings)
	return g.Diagram()
}

// Balance returns this replica's view of a settled account.
func (c *Core) Balance(id bank.AccountID) (Balance, bool) {
	account, found := c.replica.book.Account(id)
	if !found {
		return Balance{}, false
	}
	return c.replica.balance(account), true
}

// Balances returns this replica's view of every settled account, sorted by ID.
func (c *Core) Balances() []Balance {
	accounts := c.replica.book.Accounts()
	balances := make([]Balance, len(accounts))
	for i, account := range accounts {
		balances[i] = c.replica.balance(account)
	}
	return balances
}

func (s *replicaState) balance(account bank.Account) Balance {
	provisional, unsettled := s.book.Provisional(account.ID)
	return Balance{account, provisional, unsettled}
}
