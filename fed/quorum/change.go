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

// plan is the next epoch as the leader has drawn it up, while it waits for the cut to be copied.
type plan struct {
	next  *Epoch
	until time.Duration
}

// govern is the leader's part in a change of epoch.
func (m *Machine) govern() {
	e := m.Epoch()
	if !m.closed {
		if next := m.desired(); next.Quorum != e.Quorum || next.RosterSince != e.RosterSince || !slices.Equal(next.Active, e.Active) {
			m.group.propose([]byte{closeCommand})
		}
		return
	}
	// A cut may have entries that only a member who has since gone silent holds.
	if m.plan.next == nil || m.now > m.plan.until {
		m.plan = plan{m.draw(), m.now + 2*m.electionTimeout()}
	}
	if next := m.plan.next; next != nil && m.copied(next) {
		m.group.propose(append([]byte{openCommand}, encode(next)...))
	}
}

func (m *Machine) apply(command []byte) {
	switch command[0] {
	case closeCommand:
		m.dirty, m.closed = m.dirty || !m.closed, true
	case openCommand:
		var next Epoch
		if err := decode(command[1:], &next); err != nil {
			m.fail(err)
			return
		}
		m.enter(next)
	}
}

// desired returns the next epoch as it should be now, without its cut and start. It makes one change
// of the roster or of quorum at most.
func (m *Machine) desired() Epoch {
	e := m.Epoch()
	next := e.successor()
	if m.wanted() {
		next.Quorum, next.Revision, next.Active = false, m.wish.Revision, origins(e.Roster)
		return next
	}
	if roster := m.desiredRoster(); roster != nil {
		next.Roster, next.RosterSince = roster, next.Number
	}
	// Those who are needed for a majority come in however they stand, the best first.
	standing := func(k int) int {
		switch trails := m.trails(k); {
		case !trails && (e.IsActive(k) || m.welcome(m.peer(k))):
			return 0
		case !trails && m.hears(k):
			return 1
		case e.IsActive(k):
			return 2
		}
		return 3
	}
	ranked := origins(next.Roster)
	slices.SortStableFunc(ranked, func(a, b int) int { return standing(a) - standing(b) })
	next.Active = slices.DeleteFunc(origins(next.Roster), func(k int) bool {
		return standing(k) > 0 && slices.Index(ranked, k) >= next.Majority()
	})
	return next
}

// draw returns the next epoch, or nil until a majority has closed this one. Whatever anyone has
// folded was on a majority before they closed, and so is within the cut.
func (m *Machine) draw() *Epoch {
	e := m.Epoch()
	closed := func(k int) bool {
		s := m.peer(k).latest
		return m.hears(k) && s != nil && s.epoch == e.Number && s.closed
	}
	// What only a trailing member holds could take long to copy.
	if prompt := func(k int) bool { return closed(k) && !m.trails(k) }; e.most(prompt) {
		return m.cutFrom(prompt)
	}
	if e.most(closed) {
		return m.cutFrom(closed)
	}
	return nil
}

func (m *Machine) cutFrom(witness func(origin int) bool) *Epoch {
	e, next := m.Epoch(), m.desired()
	for _, member := range e.Roster {
		if k := member.Origin; !next.has(k) {
			next.Ends = append(next.Ends, Count{k, e.Cut.Of(k)})
			if s := m.peer(k).latest; s != nil && s.drained {
				next.Ends.raise(k, m.stored(s, k))
			}
		}
	}
	start := forever
	for _, member := range e.Roster {
		if !witness(member.Origin) {
			continue
		}
		s := m.peer(member.Origin).latest
		for _, k := range e.Active {
			next.Cut.raise(k, m.stored(s, k))
		}
		for _, end := range next.Ends {
			next.Ends.raise(end.Origin, m.stored(s, end.Origin))
		}
		if e.IsActive(member.Origin) {
			start = min(start, s.promise)
		}
	}
	next.Start, next.answered = max(e.Start, start), nil
	// Each epoch notes this anew, since a member may be retired long after it was last heard.
	for _, member := range e.Roster {
		k := member.Origin
		a := answered{k, e.Answered(k)}
		if last := m.peer(k).arrived.top; last.entries <= max(next.Cut.Of(k), next.Ends.Of(k)) {
			a.before = max(a.before, last.answered)
		}
		next.answered = append(next.answered, a)
	}
	return &next
}

// copied reports whether a majority of the old roster and one of the new have the whole cut on disk.
func (m *Machine) copied(next *Epoch) bool {
	holds := func(k int) bool {
		s := m.peer(k).latest
		lacks := func(c Count) bool { return m.stored(s, c.Origin) < c.Entries }
		owes := func(r row) bool { return r.stored < m.retired[r.origin].end }
		return s != nil && s.epoch >= m.Epoch().Number && !slices.ContainsFunc(s.rows, owes) &&
			!slices.ContainsFunc(next.Cut, lacks) && !slices.ContainsFunc(next.Ends, lacks)
	}
	return m.Epoch().most(holds) && next.most(holds)
}
