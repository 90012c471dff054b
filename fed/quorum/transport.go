package quorum

import (
	"slices"
	"time"

	"calbank/fed/internal/field"
	"calbank/reactors"
)

const (
	// epochsAhead is how many epochs go to a member before it says that it has the earlier ones.
	epochsAhead = 256
	// maxOutbox bounds the Raft messages that wait to be passed on while the disk fails.
	maxOutbox = 4096
)

// transport decides what goes over each link, and when.
type transport struct {
	log     *epochLog
	tracker *tracker
	send    func(name string, packet []byte)
	time    reactors.TimeSource

	tolerance time.Duration // as in Settings

	links  []*link
	outbox []*envelope
	serial reactors.Time // of this member's last envelope

	broadcast   *status       // this member's latest that went to every link
	broadcastAt reactors.Time // on the wall clock
	urgent      bool          // the next must not wait for the period
	sent        Promise       // the latest that went to any link
	foldedAt    time.Duration // when the fold last moved
}

// link is the connection to one name, and what has gone over it. It loses packets only as a whole.
type link struct {
	name     string
	passed   map[int]reactors.Time // by origin: the latest status that the other end is known to have
	told     *status               // this member's latest that went over it
	flows    map[int]outflow
	epochs   uint64 // the latest that was sent
	to       int    // the origin that it was sent to
	epochsAt time.Duration
	floodAt  time.Duration
	packet   field.Coder
}

func (t *transport) connect(name string) {
	t.disconnect(name)
	t.link(name)
	t.urgent = true
}

func (t *transport) disconnect(name string) {
	t.links = slices.DeleteFunc(t.links, func(l *link) bool { return l.name == name })
}

func (t *transport) link(name string) *link {
	for _, l := range t.links {
		if l.name == name {
			return l
		}
	}
	l := &link{name: name, passed: map[int]reactors.Time{}, flows: map[int]outflow{}}
	t.links = append(t.links, l)
	return l
}

// noteStatus takes in that a status has come over a link. A new peer or epoch is answered at once.
func (t *transport) noteStatus(via string, s, last *status) {
	passed := t.link(via).passed
	passed[s.from.Origin] = max(passed[s.from.Origin], s.promise)
	t.urgent = t.urgent || last == nil || s.epoch > last.epoch
}

// post queues a Raft message of this member's. Unless its addressee hears this member directly, it is flooded.
func (t *transport) post(m message) {
	self, to := t.tracker.self.origin, t.tracker.peer(m.to)
	// The latest promise is past every serial of an earlier run.
	if latest := t.tracker.self.latest; latest != nil {
		t.serial = max(t.serial, latest.promise)
	}
	t.serial++
	direct := t.tracker.heard(to) && to.latest.about(self).direct
	t.outbox = append(t.outbox, &envelope{self, m.to, t.log.open().Number, t.serial, !direct, m.data})
}

// route passes on a flooded envelope once, and reports whether it is a new one for this member.
func (t *transport) route(v *envelope) (forThisMember bool) {
	self := t.tracker.self.origin
	if v.from == self {
		return false
	}
	if v.flooded {
		serials := t.tracker.peer(v.from).serials
		if v.serial <= serials[v.to] {
			return false
		}
		serials[v.to] = v.serial
	}
	if v.to != self && v.flooded && len(t.outbox) < maxOutbox {
		t.outbox = append(t.outbox, v)
	}
	return v.to == self
}

func (t *transport) dropOwnEnvelopes() {
	t.outbox = slices.DeleteFunc(t.outbox, func(v *envelope) bool { return v.from == t.tracker.self.origin })
}

// flush sends each neighbour what it lacks, with own as this member's status.
func (t *transport) flush(own *status) (idle time.Duration, err error) {
	period, wall := t.pace(), t.time.Wall()
	// Periods end at the same moments on every member, so the slowest promise is no later than the others.
	periodEnded := wall/reactors.Time(period) != t.broadcastAt/reactors.Time(period)
	decided := t.broadcast == nil || own.decidesOtherwise(t.broadcast)
	broadcast := t.urgent || periodEnded || decided || t.concernsAll(own)
	if broadcast {
		t.broadcast, t.broadcastAt, t.urgent, t.sent = own, wall, false, own.ownPromise()
	}
	idle = min(period-time.Duration(wall)%period, t.untilAsked(own))
	if decided {
		idle = 0 // this member's own status can complete a majority
	}
	for _, l := range t.links {
		more, err := t.sendTo(l, own, broadcast)
		if err != nil {
			return 0, err
		}
		if more {
			idle = 0
		}
	}
	t.outbox = nil
	return idle, nil
}

// pace returns how often statuses are due.
func (t *transport) pace() time.Duration {
	period, self := t.tracker.period(), t.tracker.self.origin
	for _, p := range t.tracker.peers {
		switch heard := t.tracker.heard(p); {
		case heard && p.latest.about(self).eager:
			return t.tracker.eagerPeriod()
		case !heard && t.log.open().IsActive(p.origin):
			period = t.tracker.period() / 2 // it may be waiting, and cannot ask
		}
	}
	return period
}

// untilAsked returns how long it is until the clock can give a promise that a peer waits for.
func (t *transport) untilAsked(own *status) time.Duration {
	until := unreachable
	for _, p := range t.tracker.peers {
		if p.latest != nil && p.latest.waits > own.promise && t.tracker.heard(p) {
			until = min(until, p.latest.waits.Sub(own.promise))
		}
	}
	return until
}

// concernsAll reports whether a status has something that no member should have to wait the period for.
func (t *transport) concernsAll(own *status) bool {
	last := t.broadcast
	// One that waits and does not hear this member directly needs the others to pass the status on.
	needsRelay := func(p *peer) bool {
		return p != t.tracker.self && !p.latest.about(own.from.Origin).direct && own.helps(p.latest, last)
	}
	// In a closed epoch the leader waits for the cut to be copied, by a newcomer too, which closes nothing itself.
	return own.asksOtherwise(last) || slices.ContainsFunc(t.tracker.peers, needsRelay) ||
		own.storesMore(last) && t.tracker.anyHasClosed()
}

// sendTo sends one neighbour what it lacks, and reports whether there is more.
func (t *transport) sendTo(l *link, own *status, broadcast bool) (more bool, err error) {
	to := t.tracker.named(l.name)
	if to != nil {
		t.sendEpochs(l, to)
	}
	if broadcast || len(l.packet.Buf) > 0 || to != nil && own.helps(to.latest, l.told) {
		t.pass(l, own)
	}
	t.relay(l, to)
	for _, v := range t.outbox {
		if v.flooded || to != nil && to.origin == v.to {
			t.put(l, envelopeFrame, v)
		}
	}
	if to != nil {
		more, err = t.supply(l, to.latest)
	}
	t.ship(l)
	return more, err
}

func (t *transport) sendEpochs(l *link, to *peer) {
	has, now := to.latest.epoch, t.tracker.now
	lost := now-l.epochsAt > to.lostAfter() && t.tracker.heard(to)
	if l.to != to.origin || l.epochs < has || lost {
		l.to, l.epochs = to.origin, has
	}
	for ; l.epochs < min(t.log.open().Number, has+epochsAhead); l.epochs++ {
		t.put(l, epochFrame, &sizedEpoch{encode(&t.log.epochs[l.epochs+1])})
		l.epochsAt = now
	}
}

// relay is rule 5 for statuses. A neighbour gets those that it does not have from their senders. One
// that is not heard cannot say which those are, and gets them all, now and then.
func (t *transport) relay(l *link, to *peer) {
	heard := to != nil && t.tracker.heard(to)
	if !heard && t.tracker.now < l.floodAt {
		return
	}
	l.floodAt = t.tracker.now + t.tracker.period()
	for _, p := range t.tracker.peers {
		if p == t.tracker.self || p == to || !t.tracker.heard(p) {
			continue
		}
		if !heard || !to.latest.about(p.origin).direct {
			t.pass(l, p.latest)
		}
	}
}

// pass sends a status over a link, unless the other end has it.
func (t *transport) pass(l *link, s *status) {
	if l.passed[s.from.Origin] >= s.promise {
		return
	}
	l.passed[s.from.Origin] = s.promise
	if s == t.tracker.self.latest {
		l.told, t.sent = s, s.ownPromise()
	}
	if s.encoded == nil {
		s.encoded = encode(s)
	}
	t.put(l, statusFrame, &s.encoded)
}

// put adds a frame to a link's packet.
func (t *transport) put(l *link, kind byte, frame coded) {
	c := &l.packet
	if len(c.Buf) == 0 {
		c.Buf = append(c.Buf, Prefix)
		h := header{t.tracker.self.origin, t.log.open().Number}
		h.fields(c)
	}
	c.Buf = append(c.Buf, kind)
	frame.fields(c)
	if len(c.Buf) >= fullPacket {
		t.ship(l)
	}
}

func (t *transport) ship(l *link) {
	if c := &l.packet; len(c.Buf) > 0 {
		t.send(l.name, c.Buf)
		c.Buf = c.Buf[:0]
	}
}
