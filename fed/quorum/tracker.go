package quorum

import (
	"math/rand/v2"
	"slices"
	"time"

	"calbank/reactors"
)

const (
	// strangerFor is how long a silent origin that is not in the roster is remembered.
	strangerFor = 30 * time.Second
	// unreachable is a wait without end.
	unreachable = time.Duration(1<<63 - 1)
)

// tracker keeps each origin's latest status, and judges from them who is heard and who trails.
type tracker struct {
	log     *epochLog
	random  *rand.Rand
	now     time.Duration // read once for each call to the machine
	suspect time.Duration // the bound on trailing

	self  *peer
	peers []*peer // this member too
}

func (t *tracker) known(origin int) *peer {
	for _, p := range t.peers {
		if p.origin == origin {
			return p
		}
	}
	return nil
}

func (t *tracker) peer(origin int) *peer {
	if p := t.known(origin); p != nil {
		return p
	}
	p := &peer{
		origin: origin, heardAt: t.now, directPromise: never, grace: never, serials: map[int]reactors.Time{},
		inflow: inflow{from: origin, round: uint64(t.random.Uint32())},
	}
	t.peers = append(t.peers, p)
	return p
}

// named returns the other origin that was last heard under a name, or nil.
func (t *tracker) named(name string) (last *peer) {
	for _, p := range t.peers {
		if p != t.self && p.latest != nil && p.latest.from.Name == name && (last == nil || p.heardAt >= last.heardAt) {
			last = p
		}
	}
	return last
}

// followLog tracks the origins that the epochs call for. It forgets the others once they are silent,
// so that the cost of a step does not grow with those that have come and gone.
func (t *tracker) followLog() {
	for _, k := range t.log.unfolded {
		t.peer(k)
	}
	t.peers = slices.DeleteFunc(t.peers, func(p *peer) bool {
		return p != t.self && t.now-p.heardAt > strangerFor && !t.log.wants(p.origin)
	})
}

// hear takes an origin's newest status.
func (t *tracker) hear(p *peer, s *status) {
	if p != t.self {
		t.noteGap(p)
	}
	p.latest, p.heardAt, p.exited = s, t.now, s.stopping
	p.arrived.Add(s.ownPromise())
	t.believe(p, s)
}

func (t *tracker) noteGap(p *peer) {
	gap := t.now - p.heardAt
	p.gaps.note(gap, 2*t.period(), max(t.suspect, time.Second))
	// While this member was held up itself, it could not have heard anybody.
	pause, ownGap := max(t.quiet(), t.suspect/4), t.now-t.self.heardAt
	if p.latest != nil && gap-ownGap > pause {
		p.gaps.notePause(p.heardAt, t.now, calmAfter*t.suspect)
	}
}

// believe is rule 3. What a member says after it has closed the epoch may lie past the cut.
func (t *tracker) believe(p *peer, s *status) {
	if e := t.log.open(); s != nil && (s.epoch < e.Number || s.epoch == e.Number && !s.closed) {
		p.believed = s
		p.safe.Add(s.ownPromise())
	}
}

// enterEpoch weighs every status anew, since a majority of another roster has other entries.
func (t *tracker) enterEpoch() {
	for _, p := range t.peers {
		p.safe = PromiseQueue{}
		t.believe(p, p.believed)
		t.believe(p, p.latest)
	}
}

// hears reports whether an origin has been heard lately, by any way.
func (t *tracker) hears(origin int) bool { return t.heard(t.peer(origin)) }

func (t *tracker) heard(p *peer) bool {
	return p == t.self || p.latest != nil && !p.exited && t.now-p.heardAt <= t.silence(p)
}

func (t *tracker) hearsMajority() bool { return t.log.open().most(t.hears) }

// silence is how long a peer can go unheard before that means something. A slow disk at either end
// spaces out what is heard.
func (t *tracker) silence(p *peer) time.Duration { return max(t.quiet(), 2*p.gaps.usual) }

// lostFor reports whether a peer's process has ended, or it has been silent for longer than a bound.
func (t *tracker) lostFor(p *peer, bound time.Duration) bool {
	return p.exited || t.now-p.heardAt > bound && !t.heard(p)
}

// unechoedFor returns how far this member's promises have come since the last that a peer has heard, if it has heard any.
func (t *tracker) unechoedFor(p *peer) time.Duration {
	echo := p.latest.about(t.self.origin).echo
	if echo == never || t.self.latest == nil {
		return 0
	}
	return t.self.latest.promise.Sub(echo)
}

// direct reports whether a peer's own link is neither silent nor far behind another way.
func (t *tracker) direct(p *peer) bool {
	if p.latest == nil || p.exited {
		return false
	}
	return t.now-p.directAt <= t.silence(p) && p.latest.promise.Sub(p.directPromise) <= t.quiet()
}

// promised returns an origin's latest promise whose entries are all stored here.
func (t *tracker) promised(origin int) reactors.Time {
	return t.peer(origin).arrived.Through(t.log.streams, origin, t.log.streams.Stored(origin))
}

// judge compares a peer's promise with the one that a majority has reached. A peer that trails should be left
// out. One that is near is within half the bound, and so may come back.
func (t *tracker) judge(p *peer, majority reactors.Time) (trails, near bool) {
	if majority == never {
		return false, false
	}
	if p.grace == never {
		p.grace = majority // one that has yet to connect gets the whole bound, from now
	}
	// Silence counts too, since a peer that died with its clock ahead still looks current here. A member that has
	// restarted has none of its promises, and would wait for it meanwhile.
	lost := t.lostFor(p, t.suspect) && t.hearsMajority()
	// Where most seem unsteady, the fault lies with the network or with this member.
	unsteady := !t.steady(p.origin) && t.log.open().most(t.steady)
	if lost || unsteady {
		return true, false
	}
	promised := t.promised(p.origin)
	return majority.Sub(max(promised, p.grace)) > t.suspect, majority.Sub(promised) < t.suspect/2
}

func (t *tracker) steady(origin int) bool {
	return !t.peer(origin).gaps.unsteady(t.now, calmAfter*t.suspect)
}

// mostSay reports whether a majority of the roster has lately said something of an origin.
func (t *tracker) mostSay(origin int, says func(s *status, about *row) bool) bool {
	return t.log.open().most(func(k int) bool {
		p := t.peer(k)
		return p.latest != nil && t.heard(p) && says(p.latest, p.latest.about(origin))
	})
}

// trails reports whether an origin trails at a majority.
func (t *tracker) trails(origin int) bool {
	return t.mostSay(origin, func(_ *status, r *row) bool { return r.trails })
}

// askedOut is the one reason for which a member is left out: it trails at a majority that has quorum on.
func (t *tracker) askedOut(origin int) bool {
	return t.mostSay(origin, func(s *status, r *row) bool { return s.quorum && r.trails })
}

// askedIn reports whether a majority would wait for an origin: because it is near, or because they wait for all.
func (t *tracker) askedIn(origin int) bool {
	return t.mostSay(origin, func(s *status, r *row) bool { return !s.quorum || r.near })
}

// mostWaitForAll reports whether a majority has quorum off.
func (t *tracker) mostWaitForAll() bool {
	return t.mostSay(t.self.origin, func(s *status, _ *row) bool { return !s.quorum })
}

// ready reports whether an origin that is not active can come in without stalling anybody.
func (t *tracker) ready(p *peer) bool {
	return p.latest != nil && t.heard(p) && p.latest.caughtUp && p.latest.epoch == t.log.open().Number && t.askedIn(p.origin)
}

// anyHasClosed reports whether some member has said that it has closed the open epoch.
func (t *tracker) anyHasClosed() bool {
	open := t.log.open().Number
	return slices.ContainsFunc(t.peers, func(p *peer) bool { return p.latest != nil && p.latest.closed && p.latest.epoch == open })
}

// knows reports whether a member has said that it has stored an epoch.
func (t *tracker) knows(origin int, epoch uint64) bool {
	s := t.peer(origin).latest
	return s != nil && s.epoch >= epoch
}

// roundTrip returns the time there and back to the nearest majority, or unreachable.
func (t *tracker) roundTrip() time.Duration {
	return t.nearestMajority(func(p *peer) time.Duration {
		if t.heard(p) && p.roundTrip > 0 {
			return p.roundTrip
		}
		return unreachable
	})
}

// nearestMajority returns the least distance within which this member and others make a majority.
func (t *tracker) nearestMajority(distance func(*peer) time.Duration) time.Duration {
	return -reached(t.log.open(), func(k int) time.Duration {
		if k == t.self.origin {
			return 0
		}
		return -distance(t.peer(k))
	})
}

// The protocol's times all follow from the bound on trailing and the size of the roster.

// period is how often a status goes out to peers that can ask for one in time.
func (t *tracker) period() time.Duration {
	return min(t.scaled(80*time.Millisecond), t.suspect/10)
}

// eagerPeriod replaces it while some peer cannot. Half of it, on average, adds to that peer's waits.
func (t *tracker) eagerPeriod() time.Duration { return min(t.scaled(4*time.Millisecond), t.period()) }

// scaled stretches a period in a larger roster, where each member has more peers to tell.
func (t *tracker) scaled(d time.Duration) time.Duration {
	return d * time.Duration(max(1, (len(t.log.open().Roster)-2)/2))
}

// quiet is how long a link can be silent, or how far behind, before others pass on for it.
func (t *tracker) quiet() time.Duration {
	return max(3*t.period(), min(t.suspect/4, 250*time.Millisecond))
}
