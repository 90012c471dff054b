package atm

import (
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/measure"
	"calbank/config"
	"calbank/reactors"
)

// Status returns the ATM's state.
func (c *Core) Status() Status {
	book, facts := c.replica.book, c.facts()
	conflicts, _ := c.history.Troubles()
	s := Status{
		Name: c.self.Name, Settings: c.settings, Revision: c.revision,
		Troubles: append(conflicts, c.health.Troubles(facts)...), Rebuilding: facts.Rebuilding,
		Waiting: c.requests.Len(), Unsettled: book.Unsettled(), Doubts: c.member.Doubts(),
		Frontier: book.Frontier(), Marks: book.Marks(), Totals: book.Totals(), Counts: c.observer.counts,
	}
	s.NotReady, s.WaitingFor = c.health.NotReady(facts)
	var progress CatchUp
	if s.Epoch, progress = c.member.Describe(); s.Rebuilding && c.member.Begun() {
		s.CatchUp = &progress
	}
	if c.program == nil {
		s.WaitingFor, s.CAL.Peers, s.Recent.Peers = facts.Awaited, map[string]PeerCAL{}, map[string]PeerCAL{}
		return s
	}
	s.CAL, s.Recent = c.observer.meter.Report(measure.Window, c.moment()), c.observer.meter.Report(measure.Recent, c.moment())
	// The teller's latest entries may be on their way to the disk, and the rest wait for their tags.
	s.Unsettled += c.writer.UnstoredOwn() + c.program.inboxLen() + len(c.member.Arrived())
	if s.Frontier > 0 {
		s.Lag = config.InMillis(time.Duration(c.program.now() - s.Frontier))
	}
	if oldest, _, found := c.requests.Oldest(0); found && s.WaitingFor == nil {
		s.WaitingFor = c.health.WaitingFor(facts, oldest, true)
	}
	return s
}

// facts, moment and checkClock tell the monitor and the meter how the other parts stand.

func (c *Core) facts() health.Facts {
	f := health.Facts{
		Settings: &c.settings, Rebuilding: c.writer.Rebuilding(), DiskFailure: c.writer.Failure(),
		Full: c.requests.Full(), Unsettled: c.replica.book.Unsettled(), Member: c.member,
	}
	if _, f.Dispute = c.history.Troubles(); c.program != nil {
		f.Waits = c.program.by
	} else if c.rebuilder.Fetcher != nil {
		f.Awaited = c.rebuilder.Fetcher.Awaited()
	}
	return f
}

func (c *Core) moment() measure.Moment {
	at := measure.Moment{Now: c.program.now(), Peers: c.roster.Peers(c.self.Origin), Waiting: c.requests}
	c.program.by.describe(&at, c.health.Progress())
	return at
}

func (c *Core) checkClock() {
	if c.program == nil {
		return
	}
	r := health.ClockReading{Now: c.program.now(), Wall: bank.Stamp(c.time.Wall()), SetAhead: c.settings.ClockAhead.Duration()}
	epoch := c.member.Epoch()
	for peer := range c.roster.Peers(c.self.Origin) {
		if epoch.IsActive(peer.Origin) {
			r.Peers = append(r.Peers, health.PeerClock{Name: peer.Name, Lead: c.history.Lead(peer.Link), Heard: c.observer.meter.Heard(peer.Origin)})
		}
	}
	if epoch.Quorum {
		r.Spare = len(epoch.Active) - epoch.Majority()
	}
	c.health.ReadClock(r)
}

// Events returns the recorded events that are numbered above after, and keeps the record going.
func (c *Core) Events(after uint64) []Event { return c.observer.trace.Events(after) }

// diagram describes the running graph or, until there is one, the graph that will run.
func (c *Core) diagram() reactors.Diagram {
	if c.program != nil {
		return c.program.Diagram()
	}
	g := newGraph(c.roster, &tellerState{origin: c.rebuilder.Fetcher.Origin()}, c.replica, &byPromises{})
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

// Balances returns this replica's view of up to limit settled accounts, the first by ID, and how many there are.
func (c *Core) Balances(limit int) (balances []Balance, total int) {
	accounts := c.replica.book.FirstAccounts(limit)
	balances = make([]Balance, len(accounts))
	for i, account := range accounts {
		balances[i] = c.replica.balance(account)
	}
	return balances, c.replica.book.Totals().Accounts
}

func (s *replicaState) balance(account bank.Account) Balance {
	provisional, unsettled := s.book.Provisional(account.ID)
	return Balance{account, provisional, unsettled}
}
