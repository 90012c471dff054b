// Package history keeps the books from forking. ATMs compare their streams when they meet and their
// journals as they settle, always by position. Nothing passes between two that differ, and the one
// that is shown to be wrong stops. Where nobody can tell, both go on with no final answers.
package history

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"calbank/bank"
	"calbank/internal/roster"
	"calbank/reactors"
)

const (
	reportEvery = time.Second
	// grace is how long a peer has to greet. One that is linked and does not is a released ATM, and is
	// dealt with under the weaker checks of package fed, which compare only each stream's last stamp.
	grace = time.Second
	// forgetAfter is how long a conflict counts with an ATM that is no member and has gone silent.
	forgetAfter = 30 * time.Second
)

// Config is what a checker works with.
type Config struct {
	Time reactors.TimeSource
	Log  *slog.Logger
	// Send takes a report for a peer. One with Streams is a greeting, which may reach a released ATM.
	Send func(to roster.ATM, r *Report)
}

// Checker compares one ATM's history with its peers'. It knows them by their links.
type Checker struct {
	config  Config
	folder  Folder
	roster  roster.Roster
	self    roster.ATM
	run     reactors.Time
	started time.Duration

	standing Standing
	peers    []*peer
	cleared  bool
	agreeing []string
	changed  bool // something has come in since the last step
	reportAt time.Duration
	stepAt   time.Duration
}

type peer struct {
	roster.ATM
	linked   bool
	since    time.Duration // when its grace began
	speaks   bool          // it has greeted on its present connection
	released bool          // its present connection began with something else

	report    Report // its latest; Run is 0 if there is none
	stamped   uint64 // the length of its stream, when it last had its folder
	heardAt   time.Duration
	lead      time.Duration // of its clock
	unchecked *Position     // of its journal, which this one has yet to reach
	found     *Conflict     // by comparing
	suspected *Conflict     // by other means
	verdict   verdict
	due       bool // it is owed a report
}

// NewChecker returns the checker of an ATM that has just been started.
func NewChecker(c Config, folder Folder, members roster.Roster, self roster.ATM) *Checker {
	checker := &Checker{config: c, folder: folder, run: c.Time.Wall(), started: c.Time.Elapsed(), standing: folder.Standing()}
	checker.SetRoster(members, self)
	return checker
}

// SetRoster says who has a vote, and who this ATM is.
func (c *Checker) SetRoster(members roster.Roster, self roster.ATM) {
	c.roster, c.self, c.changed = members, self, true
	for atm := range members.Peers(self.Origin) {
		c.peer(atm)
	}
}

func (c *Checker) peer(atm roster.ATM) *peer {
	p := c.byLink(atm.Link)
	if p == nil {
		p = &peer{ATM: atm, since: c.started}
		c.peers = append(c.peers, p)
	}
	return p
}

// Forget drops what is known of a link that is out of use.
func (c *Checker) Forget(link int) {
	c.peers = slices.DeleteFunc(c.peers, func(p *peer) bool { return p.Link == link })
}

func (c *Checker) byLink(link int) *peer {
	if i := slices.IndexFunc(c.peers, func(p *peer) bool { return p.Link == link }); i >= 0 {
		return c.peers[i]
	}
	return nil
}

// Connected greets a peer. It must come before anything else is sent on the connection.
func (c *Checker) Connected(atm roster.ATM) error {
	p := c.peer(atm)
	p.since = c.config.Time.Elapsed()
	p.linked, p.speaks, p.released, p.suspected, c.changed = true, false, false, nil, true
	streams, err := c.folder.Streams()
	if err != nil {
		return err
	}
	greeting := c.reportFor(p)
	greeting.Streams = &streams
	c.config.Send(atm, greeting)
	return nil
}

// Heard takes note of any other packet from a link. If it comes before a greeting, there will be none.
func (c *Checker) Heard(link int) {
	if p := c.byLink(link); p != nil && !p.speaks && !p.released {
		*p = peer{ATM: p.ATM, linked: true, released: true, suspected: p.suspected, stamped: p.stamped}
		c.changed = true
	}
}

// Receive takes a peer's report.
func (c *Checker) Receive(atm roster.ATM, r *Report) (err error) {
	p := c.peer(atm)
	if r.Run != p.report.Run {
		p.found, p.suspected, p.unchecked = nil, nil, nil
	}
	p.report, p.heardAt, p.lead = *r, c.config.Time.Elapsed(), r.Wall.Sub(c.config.Time.Wall())
	p.unchecked, c.changed = cmp.Or(p.unchecked, &r.Journal), true
	if !r.Restored {
		p.stamped = r.Stamped
	}
	if err := c.inherit(r.Recovery); err != nil || r.Streams == nil {
		return err
	}
	p.speaks, p.released, p.due = true, false, true
	switch c.standing = c.readStanding(); {
	case p.found != nil:
	case differ(c.standing.ID, r.ID):
		p.found = &Conflict{What: "they begin differently, so they are of two banks with one name"}
	default:
		p.found, err = c.compareStreams(atm, r.Streams)
	}
	return err
}

// Short takes word that a peer has heard more from this ATM than it holds, up to a stamp.
func (c *Checker) Short(atm roster.ATM, lacks bank.Stamp) {
	c.suspect(atm, short(c.self.Name, atm.Name, lacks))
}

// Differs takes word that a peer's copy of this ATM's stream is not the one stored here.
func (c *Checker) Differs(atm roster.ATM) {
	c.suspect(atm, &Conflict{What: "they differ in the entries that " + c.self.Name + " stamped"})
}

func (c *Checker) suspect(atm roster.ATM, conflict *Conflict) {
	if p := c.peer(atm); p.suspected == nil {
		p.suspected, p.due, c.changed = conflict, true, true
	}
}

func (c *Checker) readStanding() Standing {
	s := c.folder.Standing()
	s.Proven = s.Proven || c.standing.Proven
	return s
}

// Due reports whether Step has work. Between two steps nothing changes in whom the checker admits.
func (c *Checker) Due() bool {
	if c.changed || c.config.Time.Elapsed() >= c.stepAt {
		return true
	}
	return !c.standing.Proven && c.folder.Standing().Proven
}

// Idle returns how long it is until time alone makes a Step due.
func (c *Checker) Idle() time.Duration { return max(c.stepAt-c.config.Time.Elapsed(), 0) }

// Step judges each conflict and sends the reports that are due. It fails with [ErrStale] or [ErrForked]
// if this ATM's folder is the wrong one.
func (c *Checker) Step() error {
	now, was := c.config.Time.Elapsed(), c.standing
	c.standing, c.changed = c.readStanding(), false
	c.peers = slices.DeleteFunc(c.peers, func(p *peer) bool {
		_, member := c.roster.ByLink(p.Link)
		return !member && p.verdict != noConflict && now-p.heardAt > forgetAfter
	})
	var agreeing []string
	for _, p := range c.peers {
		if err := c.checkJournal(p); err != nil {
			return err
		}
		if c.agrees(p) {
			agreeing = append(agreeing, p.Name)
		}
	}
	wrong := c.judgeAll()
	cleared := wrong == nil && c.inTheClear(now)
	news := cleared != c.cleared || !slices.Equal(agreeing, c.agreeing) || was.Proven != c.standing.Proven || was.Recovery != c.standing.Recovery
	if c.cleared, c.agreeing = cleared, agreeing; now >= c.reportAt {
		c.reportAt, news = now+reportEvery, true
	}
	c.stepAt = c.reportAt
	for _, p := range c.peers {
		if p.speaks && (p.due || news) {
			c.config.Send(p.ATM, c.reportFor(p))
		}
		if p.due = false; now < p.since+grace {
			c.stepAt = min(c.stepAt, p.since+grace)
		}
	}
	return wrong
}

func (c *Checker) checkJournal(p *peer) error {
	if p.unchecked == nil {
		return nil
	}
	found, reached, err := c.compareJournal(*p.unchecked)
	if reached || p.unchecked.Count == 0 {
		p.unchecked = nil
	}
	if found = graver(p.found, found); found != p.found {
		p.found, p.due = found, true
	}
	return err
}

func (c *Checker) judgeAll() (wrong error) {
	for _, p := range c.peers {
		was := p.verdict
		switch p.verdict = c.judge(p); p.verdict {
		case selfIsWrong:
			wrong = cmp.Or(wrong, c.wrongFolder(p))
		case was:
		case noConflict:
			c.config.Log.Info("the conflict of histories is over", "peer", p.Name)
		case peerIsWrong:
			c.config.Log.Warn(c.trouble(p))
		default:
			c.config.Log.Error(c.trouble(p))
		}
	}
	return wrong
}

// inTheClear reports whether this ATM has no cause to doubt its folder.
func (c *Checker) inTheClear(now time.Duration) bool {
	switch {
	case c.standing.Proven:
		return true
	case slices.ContainsFunc(c.peers, func(p *peer) bool { return p.verdict == undecided }):
		return false
	case c.vouchedFor():
		return true
	}
	return !slices.ContainsFunc(c.peers, func(p *peer) bool { return p.report.Checked != c.run && !p.released && now < p.since+grace })
}

// vouchedFor reports whether this ATM, or one that it agrees with, has settled together with the bank.
func (c *Checker) vouchedFor() bool {
	return c.standing.Proven || slices.ContainsFunc(c.peers, func(p *peer) bool { return c.agrees(p) && p.report.Proven })
}

func (c *Checker) reportFor(p *peer) *Report {
	return &Report{
		Run: c.run, Wall: c.config.Time.Wall(), Standing: c.readStanding(), Journal: c.folder.Journal(), Stamped: c.folder.Stamped(),
		Agrees: c.agreeing, Cleared: c.cleared,
		Checked: p.report.Run, Conflict: cmp.Or(p.found, p.suspected), Lead: max(p.lead, 0),
	}
}

// conflictWith returns what either side has found.
func (c *Checker) conflictWith(p *peer) *Conflict {
	conflict := graver(c.fenced(p), graver(p.found, p.suspected))
	if p.report.Checked == c.run {
		return graver(conflict, p.report.Conflict)
	}
	return conflict
}

func (c *Checker) agrees(p *peer) bool { return p.report.Checked == c.run && c.conflictWith(p) == nil }

// Speaks reports whether a link has greeted on its present connection. A released ATM never does, and
// stops at any packet that it cannot read.
func (c *Checker) Speaks(link int) bool {
	p := c.byLink(link)
	return p != nil && p.speaks
}

// Cleared reports whether this ATM may deal with the RTI, and so with peers that it has not met.
func (c *Checker) Cleared() bool {
	met := 1
	for atm := range c.roster.Peers(c.self.Origin) {
		if c.peer(atm).linked {
			met++
		}
	}
	return c.cleared && (c.vouchedFor() || met > c.roster.Len()/2)
}

// Stamped returns how many entries a link's ATM last said that it had stamped.
func (c *Checker) Stamped(link int) uint64 {
	if p := c.byLink(link); p != nil {
		return p.stamped
	}
	return 0
}

// Admits reports whether entries and promises may pass between this ATM and a link.
func (c *Checker) Admits(link int) bool {
	switch p := c.byLink(link); {
	case p == nil || !c.cleared || c.conflictWith(p) != nil:
		return false
	case p.report.Run != 0:
		return c.agrees(p) && p.report.Cleared && p.report.Recovery == c.standing.Recovery
	case !p.linked:
		return c.vouchedFor() // it may be reached through the RTI, and doubts its own folder if it has to
	default:
		return p.released || c.config.Time.Elapsed() >= p.since+grace
	}
}

// Lead returns how far this ATM's clock is known to be ahead of a link's, or behind it if negative.
// It is 0 if the two are within the latency between them, or the peer has not reported of late.
func (c *Checker) Lead(link int) time.Duration {
	switch p := c.byLink(link); {
	case p == nil || c.config.Time.Elapsed()-p.heardAt > 3*reportEvery:
		return 0
	case p.lead > 0:
		return -p.lead
	default:
		return p.report.Lead
	}
}
