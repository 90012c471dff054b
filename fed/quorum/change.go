package quorum

import (
	"slices"
	"time"
)

// The two commands that Raft orders. Each group serves one epoch, so a repeated one does no harm.
const (
	closeCommand byte = iota + 1
	openCommand       // followed by the next epoch
)

// plan is the next epoch as the leader has planned it, while it waits for the cut to be copied.
type plan struct {
	next         *Epoch
	given, until time.Duration
}

// lead is the leader's part in a change of epoch. A closed epoch always gets a successor, even an
// identical one.
func (m *Machine) lead() {
	g, p := m.group, planner{m.log, m.tracker}
	if !m.closed {
		if p.changeIsDue() {
			g.propose([]byte{closeCommand})
		}
		return
	}
	// A cut may have entries that only a member who has since gone silent holds. Under load each new cut
	// is longer than the last, so each gets twice the time, until that is enough to copy one.
	if now := m.tracker.now; g.plan.next == nil || now > g.plan.until {
		given := 2 * g.electionTimeout()
		if g.plan.next != nil {
			given = max(given, 2*g.plan.given)
		}
		g.plan = plan{p.planNext(), given, now + given}
	}
	if next := g.plan.next; next != nil && p.copied(next) {
		g.propose(append([]byte{openCommand}, encode(next)...))
	}
}

// apply acts on a command that Raft has committed. Nobody hears that the epoch is closed here until that is stored.
func (m *Machine) apply(command []byte) error {
	if command[0] == openCommand {
		return m.enterEncoded(command[1:])
	}
	if !m.closed {
		m.closed, m.dirty = true, true
	}
	return nil
}

// planner works out the next epoch from the members' statuses. It keeps nothing.
type planner struct {
	log     *epochLog
	tracker *tracker
}

func (p planner) changeIsDue() bool {
	e, t := p.log.open(), p.tracker
	asks := func(q *peer) bool { return q.latest != nil && q.latest.request.name != "" }
	if slices.ContainsFunc(e.Ends, p.liesAhead) {
		return true
	}
	// This is asked in every step, and nearly always all is as it should be.
	allActive := len(e.Active) == len(t.peers) && !slices.ContainsFunc(e.Active, t.askedOut)
	if allActive && e.Leaving == "" && !slices.ContainsFunc(t.peers, asks) {
		return false
	}
	next := p.desired()
	return !next.sameMembers(e) || !slices.Equal(next.Active, e.Active)
}

// liesAhead reports whether a retired stream ends with a stamp that the promises are far from reaching. The
// next epoch has it within its cut, which is folded at once.
func (p planner) liesAhead(end Count) bool {
	t, streams := p.tracker, p.log.streams
	waits := streams.Folded(end.Origin) < end.Entries && end.Entries <= streams.Held(end.Origin)
	return waits && streams.Stamp(end.Origin, end.Entries).Sub(t.promised(t.self.origin)) > t.suspect
}

// desired returns the next epoch as it should be now, without its cut and start.
func (p planner) desired() Epoch {
	next := p.log.open().successor()
	p.changeMembers(&next)
	// Every wanted member is active. The others fill up a majority, the best first.
	ranked := origins(next.Roster)
	slices.SortStableFunc(ranked, func(a, b int) int { return int(p.standing(a) - p.standing(b)) })
	next.Active = nil
	for _, k := range origins(next.Roster) {
		if p.standing(k) == wanted || slices.Index(ranked, k) < next.Majority() {
			next.Active = append(next.Active, k)
		}
	}
	return next
}

// standing ranks a member for the next epoch's active set, from the best to the worst.
type standing int

const (
	wanted standing = iota
	notYetReady
	goesOut
	staysOut
	// Whoever is needed for a majority is waited for, so one that keeps up at all goes before these.
	behind
	gone
)

// standing lets a member change sides, either way, only when a majority asks.
func (p planner) standing(origin int) standing {
	t := p.tracker
	active, out := p.log.open().IsActive(origin), t.askedOut(origin)
	switch {
	case active && !out, !active && (t.mostWaitForAll() || t.ready(t.peer(origin))):
		return wanted
	case !t.trails(origin) && t.hears(origin):
		return notYetReady
	case t.lostFor(t.peer(origin), t.suspect):
		return gone
	case reached(p.log.open(), t.promised).Sub(t.promised(origin)) > t.suspect:
		return behind
	case active:
		return goesOut
	}
	return staysOut
}

// planNext returns the next epoch, or nil until enough members have closed this one. Whatever anyone has
// folded was on a majority before they closed, and so is within the cut.
func (p planner) planNext() *Epoch {
	e := p.log.open()
	// What only a trailing member holds could take long to copy.
	prompt := func(k int) bool { return p.hasClosed(k) && !p.tracker.trails(k) }
	// A release ended an unreplicated epoch with no vote, so a backup may have the only copy of its successor.
	hasSuccessor := func(q *peer) bool { return q.latest.epoch > e.Number }
	switch {
	case e.unreplicated && (p.missingWitnesses() != nil || slices.ContainsFunc(p.newcomers(), hasSuccessor)):
		return nil
	case !e.unreplicated && e.most(prompt):
		return p.cutFrom(prompt)
	case e.most(p.hasClosed):
		return p.cutFrom(p.hasClosed)
	}
	return nil
}

func (p planner) hasClosed(origin int) bool {
	s := p.tracker.peer(origin).latest
	return p.tracker.hears(origin) && s != nil && s.epoch == p.log.open().Number && s.closed
}

// missingWitnesses names those without whom an unreplicated epoch cannot end: each may have settled
// entries that no other holds. One whose name a newcomer claims has lost them anyway.
func (p planner) missingWitnesses() []string {
	return p.log.open().Names(func(k int) bool { return !p.hasClosed(k) && !p.claimed(k) })
}

// cutFrom returns the next epoch, going by what its witnesses hold: the members whose closing statuses count.
func (p planner) cutFrom(witness func(origin int) bool) *Epoch {
	e, next := p.log.open(), p.desired()
	next.Ends = p.endsWithout(&next)
	earliestPromise := forever // of an active witness
	for _, member := range e.Roster {
		if !witness(member.Origin) {
			continue
		}
		s := p.tracker.peer(member.Origin).latest
		p.include(s, &next)
		if e.IsActive(member.Origin) {
			earliestPromise = min(earliestPromise, s.promise)
		}
	}
	if e.unreplicated { // one that comes from a backup may hold what only its predecessor had settled
		for _, q := range p.newcomers() {
			p.include(q.latest, &next)
		}
	}
	next.Start, next.answered = max(e.Start, earliestPromise), p.answeredWithin(&next)
	return &next
}

// endsWithout returns the least end of each stream whose origin the next roster lacks: all of it, if that has handed over.
func (p planner) endsWithout(next *Epoch) (ends Counts) {
	e := p.log.open()
	for _, k := range origins(e.Roster) {
		if next.Has(k) {
			continue
		}
		ends = append(ends, Count{k, e.Cut.Of(k)})
		if s := p.tracker.peer(k).latest; s != nil && s.drained {
			ends.raise(k, p.log.stored(s, k))
		}
	}
	return ends
}

// include makes the next epoch's cut and ends take in all that a status says is stored.
func (p planner) include(s *status, next *Epoch) {
	for _, k := range p.log.open().Active {
		next.Cut.raise(k, p.log.stored(s, k))
	}
	for _, end := range next.Ends {
		next.Ends.raise(end.Origin, p.log.stored(s, end.Origin))
	}
}

// answeredWithin returns each member's [Progress.Answered], by which its doubtful requests are found once it is retired.
// That is noted anew in each epoch, since a member may be retired long after it was last heard.
func (p planner) answeredWithin(next *Epoch) (all []answered) {
	e := p.log.open()
	for _, member := range e.Roster {
		k := member.Origin
		a := answered{k, e.Answered(k)}
		if last := p.tracker.peer(k).arrived.reached; last.Entries <= max(next.Cut.Of(k), next.Ends.Of(k)) {
			a.before = max(a.before, last.answered)
		}
		all = append(all, a)
	}
	return all
}

// copied reports whether a majority of the old roster and one of the new have the whole cut on disk.
func (p planner) copied(next *Epoch) bool {
	e := p.log.open()
	holds := func(k int) bool {
		s := p.tracker.peer(k).latest
		lacks := func(c Count) bool { return p.log.stored(s, c.Origin) < c.Entries }
		lacksRetired := func(r row) bool { return r.stored < p.log.retired[r.origin].end }
		return s != nil && s.epoch >= e.Number && !slices.ContainsFunc(s.rows, lacksRetired) &&
			!slices.ContainsFunc(next.Cut, lacks) && !slices.ContainsFunc(next.Ends, lacks)
	}
	// A member that has died since its last status must not be what makes the new roster's majority.
	holdsAndLives := func(k int) bool { return holds(k) && (!e.Has(k) || p.hasClosed(k)) }
	return e.most(holds) && next.most(holdsAndLives)
}
