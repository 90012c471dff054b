package history

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"calbank/fed/quorum"
	"calbank/reactors"
)

const (
	reportEvery = time.Second
	// freshFor is how long a report says how its sender stands.
	freshFor = 3 * reportEvery
)

// Config is what a checker works with.
type Config struct {
	Self quorum.Member
	// Listed has the ATMs in the configuration. The first founds a new bank.
	Listed []string
	// NewBank says that all their folders have just been made, so that no living bank is waited for.
	NewBank bool

	Folder Folder
	Time   reactors.TimeSource
	Log    *slog.Logger
	Send   func(name string, r *Report)
}

// Checker compares one ATM's history with its peers'.
type Checker struct {
	config  Config
	run     reactors.Time
	started time.Duration

	peers    []*peer
	inTouch  bool
	proven   bool
	farewell *farewell // once this folder is known to be the wrong one
	changed  bool      // something has come in since the last step
	reportAt time.Duration
}

type peer struct {
	name    string
	linked  bool // it has had a connection
	greeted bool // on its present connection
	due     bool // it is owed a report

	report  Report // its latest; Run is 0 if there is none
	heardAt time.Duration
	lead    time.Duration // of its clock

	identity  Identity  // from its greeting
	compared  bool      // that greeting described a bank's books, and they have been compared
	unchecked *Position // of its journal, which this one has yet to reach
	found     *Conflict
	laterBank bool   // it is of another bank that was working, as this one was, and is the older
	trouble   string // what was last logged of it
	losses    string // the final answers that it holds and the bank lacks
}

// NewChecker returns the checker of an ATM that has just been started.
func NewChecker(c Config) *Checker {
	return &Checker{config: c, run: c.Time.Wall(), started: c.Time.Elapsed()}
}

func (c *Checker) find(name string) *peer {
	for _, p := range c.peers {
		if p.name == name {
			return p
		}
	}
	return nil
}

func (c *Checker) peer(name string) *peer {
	p := c.find(name)
	if p == nil {
		p = &peer{name: name}
		c.peers = append(c.peers, p)
	}
	return p
}

// Forget drops what is known of an ATM that is no member and is gone.
func (c *Checker) Forget(name string) {
	c.peers = slices.DeleteFunc(c.peers, func(p *peer) bool { return p.name == name && p.losses == "" && !p.laterBank })
}

// Connected greets a peer. It must come before anything else is sent on the connection.
func (c *Checker) Connected(name string) error {
	p := c.peer(name)
	p.linked, p.greeted, c.changed = true, false, true
	return c.greet(p)
}

func (c *Checker) greet(p *peer) error {
	greeting, err := c.reportFor(p)
	if err != nil {
		return err
	}
	greeting.Books, err = c.config.Folder.Books()
	if err != nil {
		return err
	}
	c.config.Send(p.name, greeting)
	return nil
}

// Receive takes a peer's report.
func (c *Checker) Receive(name string, r *Report) error {
	p := c.peer(name)
	if r.Run != p.report.Run {
		*p = peer{name: name, linked: true, trouble: p.trouble}
	}
	p.report, p.heardAt, p.lead = *r, c.config.Time.Elapsed(), r.Wall.Sub(c.config.Time.Wall())
	p.unchecked, c.changed = cmp.Or(p.unchecked, &r.Journal), true
	switch {
	case r.Books != nil:
		return c.takeGreeting(p, r.Books)
	case r.Asks != nil:
		return c.answerFarewell(p, *r.Asks)
	case r.Lacks != nil && c.farewell != nil:
		c.farewell.take(*r.Lacks)
	}
	return nil
}

func (c *Checker) takeGreeting(p *peer, theirs *Books) (err error) {
	p.greeted, p.identity = true, theirs.Identity
	if theirs.Identity.Empty() {
		return nil // it greets again once it has heard of a bank
	}
	if c.empty() {
		if err := c.adopt(theirs.Identity); err != nil {
			return err
		}
	}
	p.compared, p.due = true, true
	if p.found == nil && !c.ofAnotherBank(p) {
		p.found, err = c.compare(p, theirs)
	}
	return err
}

// Due reports whether Step has work. Between two steps nothing changes in whom the checker admits.
func (c *Checker) Due() bool { return c.changed || c.config.Time.Elapsed() >= c.reportAt }

// Idle returns how long it is until time alone makes a Step due.
func (c *Checker) Idle() time.Duration { return max(c.reportAt-c.config.Time.Elapsed(), 0) }

// Step founds the bank if that is due, judges each conflict, and sends the reports that are owed. It fails
// with [ErrStale], [ErrForked] or [ErrOtherBank] if this ATM's folder is the wrong one.
func (c *Checker) Step() error {
	c.changed = false
	if c.farewell != nil {
		c.reportAt = c.farewell.until
		return c.farewell.outcome(c.config.Time.Elapsed())
	}
	if err := c.foundIfDue(); err != nil {
		return err
	}
	wasInTouch := c.inTouch
	c.inTouch = !c.empty() && c.config.Folder.Quorum().InTouch()
	c.proven = c.proven || c.inTouch
	for _, p := range c.peers {
		if err := c.checkJournal(p); err != nil {
			return err
		}
	}
	periodic := c.config.Time.Elapsed() >= c.reportAt
	if periodic {
		c.reportAt = c.config.Time.Elapsed() + reportEvery
	}
	if err := c.sendReports(periodic || wasInTouch != c.inTouch); err != nil {
		return err
	}
	return c.judge()
}

// Recheck has the next step look at how this ATM stands, as is due when it gains or loses its majority.
func (c *Checker) Recheck(inTouch bool) { c.changed = c.changed || inTouch != c.inTouch && !c.empty() }

func (c *Checker) sendReports(toAll bool) error {
	for _, p := range c.peers {
		if !p.greeted || !p.due && !toAll {
			continue
		}
		r, err := c.reportFor(p)
		if err != nil {
			return err
		}
		p.due = false
		c.config.Send(p.name, r)
	}
	return nil
}

func (c *Checker) reportFor(p *peer) (r *Report, err error) {
	r = &Report{
		Run: c.run, Wall: c.config.Time.Wall(), Self: c.config.Self, InTouch: c.inTouch, Proven: c.proven,
		Conflict: p.found, Lead: max(p.lead, 0),
	}
	if p.compared {
		r.Checked = p.report.Run
	}
	if c.empty() {
		r.Listed, r.Unreached = c.config.Listed, c.unreached()
	}
	r.Journal, err = c.config.Folder.Journal()
	return r, err
}

// met reports whether this ATM and a peer have each compared the other's books.
func (c *Checker) met(p *peer) bool { return p.compared && p.report.Checked == c.run }

func (c *Checker) fresh(p *peer) bool {
	return p.report.Run != 0 && c.config.Time.Elapsed()-p.heardAt <= freshFor
}

// Admits reports whether entries and promises may pass between this ATM and a peer.
func (c *Checker) Admits(name string) bool {
	p := c.find(name)
	if p == nil || !p.greeted || !c.met(p) || c.farewell != nil {
		return false
	}
	return c.SameBank(name) && p.found == nil && p.report.Conflict == nil
}

// SameBank reports whether a peer has this folder's identity.
func (c *Checker) SameBank(name string) bool {
	p := c.find(name)
	return p != nil && p.compared && !c.ofAnotherBank(p)
}

// Place returns a peer as it last described itself, with the addresses that it has now.
func (c *Checker) Place(name string) quorum.Member {
	if p := c.find(name); p != nil && c.SameBank(name) {
		return p.report.Self
	}
	if name == c.config.Self.Name {
		return c.config.Self
	}
	return quorum.Member{}
}

// Lead returns how far this ATM's clock is known to be ahead of a peer's, or behind it if negative.
// It is 0 if the two are within the latency between them, or the peer has not reported of late.
func (c *Checker) Lead(name string) time.Duration {
	switch p := c.find(name); {
	case p == nil || !c.fresh(p):
		return 0
	case p.lead > 0:
		return -p.lead
	default:
		return p.report.Lead
	}
}
