package atm

import (
	"cmp"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/measure"
	"calbank/config"
	"calbank/fed/durable"
	"calbank/reactors"
)

// Status returns the ATM's state.
func (c *Core) Status() Status {
	book, facts, at := c.replica.book, c.facts(), c.moment()
	conflicts, _ := c.history.Troubles()
	s := Status{
		Name: c.config.name(), Settings: c.settings, Revision: c.revision,
		Troubles: append(conflicts, c.health.Troubles(facts)...), Rebuilding: c.gettingIn(),
		Waiting: c.requests.Len(), Unsettled: book.Unsettled() + c.member.Undelivered(), Doubts: c.member.Doubts(),
		Frontier: book.Frontier(), Marks: book.Marks(), Totals: book.Totals(), Counts: c.observer.counts,
		CAL: c.observer.meter.Report(measure.Window, at), Recent: c.observer.meter.Report(measure.Recent, at),
	}
	s.NotReady, s.WaitingFor = c.health.NotReady(facts)
	var progress CatchUp
	s.Epoch, progress = c.member.Describe()
	s.Epoch.Quorum = c.settings.Quorum
	for i, seat := range s.Epoch.Roster {
		if now := c.history.Place(seat.Name); now.Origin == seat.Origin && now.Link != "" {
			s.Epoch.Roster[i].Link, s.Epoch.Roster[i].URL = now.Link, now.URL // it may have moved since it joined
		}
	}
	switch {
	case c.folder.identity.Empty():
		s.Epoch.Change, s.Epoch.WaitingFor = "", nil
		_, s.WaitingFor = c.history.Founding()
	case s.Rebuilding:
		s.CatchUp = &progress
	}
	if rti, heard := c.member.RTI(); heard {
		s.RTI = c.peers.links.Name(c.peers.firstRTI + rti)
	}
	if s.Frontier > 0 {
		s.Lag = config.InMillis(time.Duration(at.Now - s.Frontier))
	}
	if oldest, age, found := c.requests.Oldest(0); found {
		s.LongestWait = config.InMillis(age)
		if s.WaitingFor == nil {
			s.WaitingFor = c.health.WaitingFor(facts, oldest, true)
		}
	}
	return s
}

// knowsItsPast reports whether the ATM is a member, and holds all that has been stamped under its name.
func (c *Core) knowsItsPast() bool { return !c.folder.identity.Empty() && c.member.Joined() }

// gettingIn reports whether the folder has yet to settle together with the bank.
func (c *Core) gettingIn() bool { return !c.knowsItsPast() || c.replica.book.Frontier() == 0 }

// facts, moment and checkClock tell the monitor and the meter how the other parts stand.

func (c *Core) facts() health.Facts {
	_, dispute := c.history.Troubles()
	return health.Facts{
		Settings: &c.settings, Closed: c.closed(dispute), NoFinals: cmp.Or(dispute, c.member.Lost()),
		DiskFailure: c.writer.Failure(),
		Full:        c.requests.Full(), Unsettled: c.replica.book.Unsettled() + c.member.Undelivered(), Waits: c.policy,
	}
}

// closed says why the ATM takes no request in either mode, or returns "".
func (c *Core) closed(dispute string) string {
	const isNew = "its data folder is new or restored, and "
	switch founding, _ := c.history.Founding(); {
	case c.history.Stopping() != "":
		return c.history.Stopping()
	case founding != "":
		return isNew + founding
	case c.member.HandsOver():
		return "it is leaving the bank"
	case c.gettingIn():
		return cmp.Or(dispute, isNew+c.member.Joining())
	}
	return ""
}

func (c *Core) moment() measure.Moment {
	at := measure.Moment{
		Now: c.now(), Replica: c.replicaTime(), Waiting: c.requests,
		Commit: c.writer.Usual(), RoundTrip: c.member.Quorum().RoundTrip(),
		Tolerant: c.policy.standsInAtOnce(), MaxWait: durable.Infinite,
	}
	if c.policy.availabilityFirst() {
		at.MaxWait = c.settings.MaxWait.Duration()
	}
	e := c.member.Epoch()
	for _, m := range e.Roster {
		if m.Name != c.config.name() {
			at.Peers = append(at.Peers, measure.Peer{
				Origin: m.Origin, Name: m.Name, Tolerance: c.graph.toleranceOf(m.Origin).Get(), LeftOut: !e.IsActive(m.Origin),
			})
		}
	}
	return at
}

// replicaTime is the time of the replica's tag, as it would be if a step were taken now.
func (c *Core) replicaTime() bank.Stamp {
	t := c.member.Time()
	if c.policy.availabilityFirst() {
		t = max(t, c.member.Now().Add(-c.settings.MaxWait.Duration()))
	}
	return bank.Stamp(t)
}

// promised takes each promise of a peer as it arrives. It is all that the measures know of the network.
func (c *Core) promised(a durable.Arrival) {
	o, promise := c.observer, bank.Stamp(a.Promise)
	if !c.member.Epoch().Has(a.From) {
		return
	}
	if o.trace.Recording() {
		o.tracePromise(c.member.Name(a.From), a, bank.Stamp(c.graph.toleranceOf(a.From).Get()), c.requests)
	}
	if a.Advances {
		o.meter.Taken(a.From, promise, c.replicaTime())
		o.meter.Arrived(a.From, promise, c.now())
	}
	if q := c.member.Quorum(); !a.Grant {
		o.meter.RoundTrip(bank.Stamp(q.Echoed()), q.RoundTrip())
	}
}

func (c *Core) checkClock() {
	r := health.ClockReading{Now: c.now(), Wall: bank.Stamp(c.time.Wall()), SetAhead: c.settings.ClockAhead.Duration()}
	e := c.member.Epoch()
	for _, m := range e.Roster {
		if m.Origin != c.member.Origin() && e.IsActive(m.Origin) {
			heard := bank.Stamp(c.member.Quorum().LastHeard(m.Origin))
			r.Peers = append(r.Peers, health.PeerClock{Name: m.Name, Lead: c.history.Lead(m.Name), Heard: heard})
		}
	}
	if c.settings.Quorum {
		r.Spare = len(e.Active) - e.Majority()
	}
	c.health.ReadClock(r)
}

// Events returns the recorded events that are numbered above after, and keeps the record going.
func (c *Core) Events(after uint64) []Event { return c.observer.trace.Events(after) }

// Diagram describes the reactor program that is running.
func (c *Core) Diagram() reactors.Diagram { return c.graph.Diagram() }

// OriginName returns the name of the ATM that stamps, or once stamped, under an origin.
func (c *Core) OriginName(origin int) string { return c.member.Name(origin) }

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
