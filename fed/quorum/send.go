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
	// unreachable is a wait without end.
	unreachable = time.Duration(1<<63 - 1)
)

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

// Connected announces a new connection to a member that speaks this protocol.
func (m *Machine) Connected(name string) {
	m.Disconnected(name)
	m.link(name)
	m.news = m.news || len(m.epochs) > 1
}

// Disconnected stops all sending to a name, until it is connected again.
func (m *Machine) Disconnected(name string) {
	m.links = slices.DeleteFunc(m.links, func(l *link) bool { return l.name == name })
}

func (m *Machine) link(name string) *link {
	for _, l := range m.links {
		if l.name == name {
			return l
		}
	}
	l := &link{name: name, passed: map[int]reactors.Time{}, flows: map[int]outflow{}}
	m.links = append(m.links, l)
	return l
}

// named returns the origin that was last heard under a name, or nil.
func (m *Machine) named(name string) (last *peer) {
	for _, p := range m.peers {
		if p != m.self && p.latest != nil && p.latest.from.Name == name && (last == nil || p.heardAt >= last.heardAt) {
			last = p
		}
	}
	return last
}

func (m *Machine) dormant() bool { return m.federated && m.confirmed && !m.wanted() }

// Silent reports whether nobody needs the protocol now, so that a Flush would send nothing.
func (m *Machine) Silent() bool {
	return !m.news && !m.dirty && m.dormant() && !slices.ContainsFunc(m.peers, func(p *peer) bool {
		return p.latest != nil && !p.latest.dormant && m.hears(p.origin)
	})
}

// Progress is how far a member has come with its own requests.
type Progress struct {
	// Promise is a stamp, later than the last one, through which all of its entries are stored.
	Promise reactors.Time
	// Waits is the stamp of its latest request, or 0 if all have their answers.
	Waits reactors.Time
	// Answered is a stamp before which no request will cause a further entry.
	Answered reactors.Time
}

// Flush sends what is due, and returns how long it is until time alone calls for another step.
func (m *Machine) Flush(own Progress) (idle time.Duration, err error) {
	m.now = m.config.Elapsed()
	if m.dirty || m.err != nil || m.self.latest != nil && own.Promise <= m.self.latest.promise {
		return m.period(), m.err
	}
	m.first = min(m.first, own.Promise)
	s := m.describe(own)
	m.hear(m.self, s)
	period, ask := m.pace(s)
	decided := m.told != nil && s.decidesOtherwise(m.told)
	// One that is nearly due goes now, which saves waking up for it.
	tell := m.news || decided || period != unreachable && (m.told == nil || m.now-m.toldAt >= period-period/4 || m.outdates(s))
	if tell {
		m.told, m.toldAt, m.news = s, m.now, false
	}
	more := false
	for _, l := range m.links {
		more = m.sendTo(l, tell) || more
	}
	m.outbox = nil
	switch {
	case more || decided: // this member's own status can complete a majority
		return 0, m.err
	case period == unreachable:
		return unreachable, m.err
	}
	return min(m.toldAt+period-m.now, ask), m.err
}

// describe returns this member's status.
func (m *Machine) describe(own Progress) *status {
	e := m.Epoch()
	s := &status{
		from: m.config.Self, promise: own.Promise, sent: m.now, epoch: e.Number, closed: m.closed, confirmed: m.confirmed, markers: m.markers,
		wish: m.wish, request: m.request, waits: own.Waits, answered: own.Answered,
		dormant: m.dormant(), leads: m.group != nil && m.group.leads() && e.most(m.hears),
		caughtUp: !e.IsActive(m.self.origin) && m.caughtUp(),
		drained:  m.Leaving() && own.Waits == 0 && m.Safe() == m.config.Streams.Held(m.self.origin),
	}
	if e.has(m.self.origin) {
		s.from.Link, s.from.URL = "", "" // the roster has them
	}
	for _, k := range m.owed {
		m.peer(k)
	}
	majority := reached(e, m.promised)
	s.rows = make([]row, len(m.peers))
	for i, p := range m.peers {
		trails, near := m.judge(p, majority)
		s.rows[i] = row{
			origin: p.origin, stored: m.config.Streams.Stored(p.origin), pull: m.pull(p), echo: never,
			direct: m.direct(p), trails: trails, near: near,
		}
		if p == m.self {
			s.rows[i].echo = own.Promise
		} else if p.latest != nil {
			s.rows[i].echo, s.rows[i].echoSent = p.latest.promise, p.latest.sent+m.now-p.heardAt
		}
	}
	return s
}

// pace returns how often statuses are due, and how long it is until the clock can give a promise
// that somebody waits for. Where nobody needs the protocol it is silent.
func (m *Machine) pace(own *status) (period, ask time.Duration) {
	period, ask = unreachable, unreachable
	for _, p := range m.peers {
		s := p.latest
		if s == nil || s.dormant || !m.hears(p.origin) {
			continue
		}
		if period = m.period(); m.now < m.busyUntil {
			period = m.busyPeriod()
		}
		if s.waits > own.promise {
			ask = min(ask, s.waits.Sub(own.promise))
		}
	}
	// An active peer that is not heard may be waiting, and cannot ask.
	if period != unreachable && slices.ContainsFunc(m.Epoch().Active, func(k int) bool { return !m.hears(k) }) {
		period = min(period, m.period()/2)
	}
	return period, ask
}

// decidesOtherwise reports whether a status bears on a change of epoch in another way than the last.
func (s *status) decidesOtherwise(last *status) bool {
	return s.epoch != last.epoch || s.closed != last.closed || len(s.markers) != len(last.markers) || s.dormant != last.dormant ||
		s.leads != last.leads || s.request != last.request || s.wish != last.wish && !s.dormant || s.drained != last.drained
}

// outdates reports whether a status has something that no member should have to wait the period for.
func (m *Machine) outdates(s *status) bool {
	last := m.told
	// The leader waits for the cut to be copied, by a newcomer too, which closes nothing itself.
	closing := slices.ContainsFunc(m.peers, func(p *peer) bool { return p.latest != nil && p.latest.closed && p.latest.epoch == s.epoch })
	// One that waits and does not hear this member directly needs the others to pass it on.
	relayed := slices.ContainsFunc(m.peers, func(p *peer) bool {
		return p != m.self && !p.latest.says(m.self.origin, func(r *row) bool { return r.direct }) && s.helps(p.latest, last)
	})
	return relayed || s.waits > last.waits || slices.ContainsFunc(s.rows, func(r row) bool {
		return !last.says(r.origin, func(was *row) bool {
			return (r.stored == was.stored || !closing) && r.pull.round == was.pull.round && r.pull.room < was.pull.room+window/4 &&
				r.trails == was.trails && r.direct == was.direct
		})
	})
}

// helps reports whether a status brings a peer's requests nearer to their answers than the last one did.
// Only those who wait get it at once, so a request costs packets for each member, and not for each pair.
func (s *status) helps(peer, last *status) bool {
	if peer == nil || peer.waits == 0 || peer.dormant {
		return false
	}
	return last == nil || last.promise < peer.waits && peer.waits <= s.promise || slices.ContainsFunc(s.rows, func(r row) bool {
		return !last.says(r.origin, func(was *row) bool {
			return r.stored == was.stored && (r.origin != peer.from.Origin || was.echo > peer.waits || r.echo == was.echo)
		})
	})
}

// sendTo sends one neighbour what it lacks, and reports whether there is more.
func (m *Machine) sendTo(l *link, tell bool) (more bool) {
	to := m.named(l.name)
	if to != nil {
		m.sendEpochs(l, to)
	}
	if tell || len(l.packet.Buf) > 0 || to != nil && m.self.latest.helps(to.latest, l.told) {
		m.pass(l, m.self.latest)
	}
	m.relay(l, to)
	for _, v := range m.outbox {
		if v.flooded || to != nil && to.origin == v.to {
			m.put(l, envelopeFrame, v)
		}
	}
	if to != nil && !to.latest.dormant {
		more = m.supply(l, to.latest)
	}
	m.ship(l)
	return more
}

func (m *Machine) sendEpochs(l *link, to *peer) {
	has := to.latest.epoch
	if l.to != to.origin || l.epochs < has || m.now-l.epochsAt > to.lostAfter() && m.hears(to.origin) {
		l.to, l.epochs = to.origin, has
	}
	for ; l.epochs < min(m.Epoch().Number, has+epochsAhead); l.epochs++ {
		m.put(l, epochFrame, &m.epochs[l.epochs+1])
		l.epochsAt = m.now
	}
}

// relay is rule 5 for statuses. A neighbour gets those that it does not have from their senders. One
// that is not heard cannot say which those are, and gets them all, now and then.
func (m *Machine) relay(l *link, to *peer) {
	heard := to != nil && m.hears(to.origin)
	if m.self.latest.dormant && (!heard || to.latest.dormant) || !heard && m.now < l.floodAt {
		return
	}
	l.floodAt = m.now + m.period()
	for _, p := range m.peers {
		if p != m.self && p != to && m.hears(p.origin) && (!heard || !to.latest.says(p.origin, func(r *row) bool { return r.direct })) {
			m.pass(l, p.latest)
		}
	}
}

func (m *Machine) pass(l *link, s *status) {
	if l.passed[s.from.Origin] < s.promise {
		if l.passed[s.from.Origin] = s.promise; s == m.self.latest {
			l.told = s
		}
		if s.encoded == nil {
			s.encoded = encode(s)
		}
		m.put(l, statusFrame, &s.encoded)
	}
}

// put adds a frame to a link's packet. Entries go behind the status that counts them.
func (m *Machine) put(l *link, kind byte, frame coded) {
	if kind == pageFrame {
		m.pass(l, m.self.latest)
	}
	c := &l.packet
	if len(c.Buf) == 0 {
		c.Buf = append(c.Buf, m.config.Prefix...)
		h := m.header()
		h.fields(c)
	}
	c.Buf = append(c.Buf, kind)
	if frame.fields(c); len(c.Buf) >= fullPacket {
		m.ship(l)
	}
}

func (m *Machine) ship(l *link) {
	if c := &l.packet; len(c.Buf) > 0 {
		m.config.Send(l.name, c.Buf)
		c.Buf = c.Buf[:0]
	}
}
