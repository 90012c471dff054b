package quorum

import (
	"fmt"
	"slices"
	"time"

	"calbank/reactors"
)

const (
	// strangerFor is how long a silent origin that is not in the roster is remembered.
	strangerFor = 30 * time.Second
	// A member that is left out again within flapFor of its return waits twice as long to come back.
	flapFor                  = 30 * time.Second
	leastPenalty, maxPenalty = 250 * time.Millisecond, 5 * time.Second
	// busyFor is how long statuses go out more often after a peer has taken a request.
	busyFor = 500 * time.Millisecond
	// maxRungs bounds the promises that are kept of one origin while their entries are on the way.
	maxRungs = 64
)

// peer is what is known here of one origin.
type peer struct {
	origin   int
	latest   *status // by any way
	believed *status // the latest that counts under rule 3
	heardAt  time.Duration
	spacing  spacing
	floor    reactors.Time // an earlier promise is from a run that has lost its disk

	directPromise reactors.Time // the latest that came on its own link
	directAt      time.Duration
	roundTrip     time.Duration // 0 until it has echoed this run

	arrived ladder        // its promises, as far as their entries are here
	safe    ladder        // its believed promises, as far as their entries are on a majority
	grace   reactors.Time // the majority's promise when it was first judged
	inflow  inflow

	serials    map[int]reactors.Time // of its latest flooded envelope, by addressee
	movedAt    time.Duration         // when it was last left out or taken back
	penalty    time.Duration
	cameBackAt time.Duration
}

// spacing tells a slow disk, whose statuses come with one long gap after another, from an outage.
type spacing struct {
	usual, last time.Duration // gaps
	steady      time.Duration // how long there has been none
}

func (s *spacing) note(gap, long, longest time.Duration) {
	if gap > long {
		*s = spacing{usual: min(gap, s.last, longest), last: gap}
	} else if s.steady += gap; s.steady > long {
		*s = spacing{}
	}
}

// ladder holds an origin's promises until the entries that they follow have been reached.
type ladder struct {
	reached reactors.Time
	rungs   []rung
	top     rung // the latest that has been reached
}

type rung struct {
	entries  uint64
	promise  reactors.Time
	answered reactors.Time
}

func newLadder() ladder { return ladder{reached: never} }

func (l *ladder) add(s *status) {
	r := rung{promise: s.promise, answered: s.answered}
	if own := s.row(s.from.Origin); own != nil {
		r.entries = own.stored
	}
	if n := len(l.rungs); n > 0 && (l.rungs[n-1].entries == r.entries || n == maxRungs) {
		l.rungs = l.rungs[:n-1]
	}
	l.rungs = append(l.rungs, r)
}

// climb returns the latest promise that follows no more than so many entries.
func (l *ladder) climb(entries uint64) reactors.Time {
	n := 0
	for ; n < len(l.rungs) && l.rungs[n].entries <= entries; n++ {
		l.reached, l.top = max(l.reached, l.rungs[n].promise), l.rungs[n]
	}
	l.rungs = slices.Delete(l.rungs, 0, n)
	return l.reached
}

func (m *Machine) known(origin int) *peer {
	for _, p := range m.peers {
		if p.origin == origin {
			return p
		}
	}
	return nil
}

// lostAfter is how long an answer from a peer can take before it is asked again. A link loses
// nothing unannounced, but a host may drop packets while it checks who sends them.
func (p *peer) lostAfter() time.Duration { return time.Second + 2*p.roundTrip }

func (m *Machine) peer(origin int) *peer {
	if p := m.known(origin); p != nil {
		return p
	}
	p := &peer{
		origin: origin, heardAt: m.now, floor: never, directPromise: never, grace: never, cameBackAt: m.now - flapFor,
		arrived: newLadder(), safe: newLadder(), serials: map[int]reactors.Time{},
		inflow: inflow{from: origin, round: uint64(m.random.Uint32())},
	}
	m.peers = append(m.peers, p)
	return p
}

// forgetStrangers keeps the cost of a step from growing with the origins that have come and gone.
func (m *Machine) forgetStrangers() {
	m.owed = slices.DeleteFunc(m.owed, func(k int) bool { return m.config.Streams.Stored(k) >= m.retired[k].end })
	m.peers = slices.DeleteFunc(m.peers, func(p *peer) bool {
		return p != m.self && !m.wants(p.origin) && m.now-p.heardAt > strangerFor
	})
}

// wants reports whether an origin's stream may have entries that are missing here.
func (m *Machine) wants(origin int) bool {
	return m.Epoch().has(origin) || slices.Contains(m.owed, origin)
}

// Fence is for a member that has lost its disk and keeps its origin, which it may only while
// [Machine.Vacant]. Nothing that it has said so far counts from now on. The result is the floor,
// raised past all of that.
func (m *Machine) Fence(origin int, floor reactors.Time) reactors.Time {
	p := m.peer(origin)
	if p.floor >= floor {
		return p.floor
	}
	if p.latest != nil {
		floor = max(floor, p.latest.promise+1)
	}
	p.floor, p.latest, p.believed, p.arrived, p.safe = floor, nil, nil, newLadder(), newLadder()
	return floor
}

func (m *Machine) takeStatus(s *status, via *link, direct bool) {
	p := m.peer(s.from.Origin)
	if p == m.self || s.promise < p.floor {
		return
	}
	via.passed[p.origin] = max(via.passed[p.origin], s.promise)
	if direct {
		p.directPromise, p.directAt = s.promise, m.now
		m.checkOwnPast(s)
	}
	if p.latest != nil && s.promise <= p.latest.promise {
		return
	}
	m.news = m.news || m.calledFor(s, p.latest)
	if p.latest != nil && s.waits > p.latest.waits {
		m.busyUntil = m.now + busyFor
	}
	p.spacing.note(m.now-p.heardAt, 2*m.period(), max(m.suspect, time.Second))
	m.hear(p, s)
	m.wish = m.wish.newest(s.wish)
	if s.leads && s.epoch == m.Epoch().Number && m.group != nil && !m.trails(p.origin) {
		m.group.leader = p
		m.group.contact(m.now, false)
	}
	arrival := Arrival{From: p.origin, Promise: s.promise, Relayed: !direct}
	if r := s.row(m.self.origin); r != nil {
		if arrival.Copies, arrival.Echo = r.stored, r.echo; r.echo >= m.first {
			p.roundTrip = max(m.now-r.echoSent, 1)
		}
	}
	if m.config.Heard != nil {
		m.config.Heard(arrival)
	}
}

// calledFor reports whether a peer's new status should be answered at once.
func (m *Machine) calledFor(s, last *status) bool {
	return last == nil || s.epoch != last.epoch || last.dormant && !s.dormant
}

func (m *Machine) checkOwnPast(s *status) {
	if _, retired := m.retired[m.self.origin]; retired {
		return
	}
	held := m.config.Streams.Held(m.self.origin)
	if s.says(m.self.origin, func(r *row) bool { return r.stored > held || r.echo > m.config.Lease && r.echo < m.first }) {
		m.fail(fmt.Errorf("%s: %w", s.from.Name, ErrStale))
	}
}

func (m *Machine) hear(p *peer, s *status) {
	p.latest, p.heardAt = s, m.now
	p.arrived.add(s)
	m.believe(p, s)
}

// believe is rule 3. What a member says after it has closed the epoch may lie past the cut.
func (m *Machine) believe(p *peer, s *status) {
	if e := m.Epoch(); s != nil && (s.epoch < e.Number || s.epoch == e.Number && !s.closed) {
		p.believed = s
		p.safe.add(s)
	}
}

// hears reports whether an origin has been heard lately, by any way.
func (m *Machine) hears(origin int) bool {
	p := m.peer(origin)
	return p == m.self || p.latest != nil && m.now-p.heardAt <= m.silence(p)
}

// silence is how long a peer can go unheard before that means something. A slow disk at either end
// spaces out what is heard.
func (m *Machine) silence(p *peer) time.Duration { return max(m.quiet(), 2*p.spacing.usual) }

// direct reports whether a peer's own link is neither silent nor far behind another way.
func (m *Machine) direct(p *peer) bool {
	return p.latest != nil && m.now-p.directAt <= m.silence(p) && p.latest.promise.Sub(p.directPromise) <= m.quiet()
}

// stored returns how many of an origin's entries a status says are on its sender's disk.
func (m *Machine) stored(s *status, origin int) uint64 {
	if r := s.row(origin); r != nil {
		return r.stored
	}
	// A status leaves out the retired streams that it has whole.
	if r, retired := m.retired[origin]; retired && s != nil && r.epoch <= s.epoch {
		return r.end
	}
	return 0
}

// promised returns an origin's latest promise whose entries have all arrived.
func (m *Machine) promised(origin int) reactors.Time {
	return m.peer(origin).arrived.climb(m.config.Streams.Held(origin))
}

// judge compares a peer's promise with the one that a majority has reached.
func (m *Machine) judge(p *peer, majority reactors.Time) (trails, near bool) {
	if majority == never {
		return false, false
	}
	if p.grace == never {
		p.grace = majority // one that has yet to connect gets the whole bound, from now
	}
	promised := m.promised(p.origin)
	// One that has died with its clock ahead would not trail here for as long, and yet hold up a peer
	// that has restarted and so never heard it.
	gone := p != m.self && m.now-p.heardAt > m.suspect && !m.hears(p.origin) && m.Epoch().most(m.hears)
	return gone || majority.Sub(max(promised, p.grace)) > m.suspect, !gone && majority.Sub(promised) < m.suspect/2
}

// mostSay reports whether a majority of the roster has lately said something of an origin.
func (m *Machine) mostSay(origin int, holds func(*row) bool) bool {
	return m.Epoch().most(func(k int) bool { return m.hears(k) && m.peer(k).latest.says(origin, holds) })
}

// trails is the one reason for which a member is left out.
func (m *Machine) trails(origin int) bool {
	return m.mostSay(origin, func(r *row) bool { return r.trails })
}

// welcome reports whether a member can come in without stalling anybody.
func (m *Machine) welcome(p *peer) bool {
	return p.latest != nil && m.hears(p.origin) && p.latest.caughtUp && p.latest.epoch == m.Epoch().Number &&
		m.now-p.movedAt >= p.penalty && m.mostSay(p.origin, func(r *row) bool { return r.near })
}

// caughtUp reports whether this member has nearly all that the active ones have sent.
func (m *Machine) caughtUp() bool {
	e, streams := m.Epoch(), m.config.Streams
	return m.foldsOpenEpoch() && e.most(m.hears) && !slices.ContainsFunc(e.Active, func(k int) bool {
		s := m.peer(k).latest
		return k != m.self.origin && s != nil &&
			(s.promise.Sub(m.promised(k)) >= m.suspect/2 || streams.Held(k)-streams.Folded(k) >= window/2)
	})
}

// changeSides notes a change of epoch, so that a member that keeps coming and going waits longer.
func (p *peer) changeSides(was, is bool, now time.Duration) {
	switch {
	case !was && is:
		p.cameBackAt = now
	case was && !is && now-p.cameBackAt < flapFor:
		p.movedAt, p.penalty = now, min(max(2*p.penalty, leastPenalty), maxPenalty)
	case was && !is:
		p.movedAt, p.penalty = now, 0
	}
}
