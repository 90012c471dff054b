package quorum

import (
	"slices"
	"time"

	"calbank/reactors"
)

// askingSlack is how much longer a wait may get because a promise is asked for, and does not come unasked.
const askingSlack = 4 * time.Millisecond

// Progress is how far a member has come with its own requests.
type Progress struct {
	// Promise is a stamp, later than the last one, through which all of its entries are stored.
	Promise reactors.Time
	// Waits is the stamp of its latest request, or 0 if all have their answers.
	Waits reactors.Time
	// Answered is a stamp before which no request will cause a further entry.
	Answered reactors.Time
	// Commit is how long its disk has lately taken over one.
	Commit time.Duration
	// Stopping says that its process is about to end, so that nobody need wait for it.
	Stopping bool
}

// Flush sends what is due, and returns how long it is until time alone calls for another step.
func (m *Machine) Flush(own Progress) (idle time.Duration, err error) {
	m.readClock()
	t := m.tracker
	// No status may say what the disk does not hold yet, such as a vote or that the epoch is closed.
	if m.dirty || t.self.latest != nil && own.Promise <= t.self.latest.promise {
		return t.period(), nil
	}
	m.first = min(m.first, own.Promise)
	s := m.describe(own)
	t.hear(t.self, s)
	return m.transport.flush(s)
}

// Sent returns the latest promise that has gone to any peer, or is due to.
func (m *Machine) Sent() Promise { return m.transport.sent }

// GrantsInUse reports whether this member, or one that it hears, advances its tags on an RTI's grants.
func (m *Machine) GrantsInUse() bool {
	t := m.tracker
	return slices.ContainsFunc(t.peers, func(p *peer) bool { return p.latest != nil && p.latest.granted && t.heard(p) })
}

// describe returns this member's status.
func (m *Machine) describe(own Progress) *status {
	e, t := m.Epoch(), m.tracker
	s := &status{
		from: m.config.Self, promise: own.Promise, sent: t.now, epoch: e.Number, request: m.request,
		waits: own.Waits, answered: own.Answered, commit: own.Commit, stopping: own.Stopping,
		closed: m.closed, confirmed: m.confirmed, quorum: m.settings.Quorum, granted: m.settings.Granted,
		leads:    m.group != nil && m.group.leading && t.hearsMajority(),
		caughtUp: !e.IsActive(m.origin()) && m.caughtUp(),
		drained:  m.Leaving() && own.Answered >= own.Promise && m.safe(m.origin()) == m.config.Streams.Held(m.origin()),
	}
	if e.Has(m.origin()) {
		s.from.Link, s.from.URL = "", "" // the roster has them
	}
	majority, mayAsk := reached(e, t.promised), m.askingDistance()
	s.rows = make([]row, len(t.peers))
	for i, p := range t.peers {
		r := &s.rows[i]
		*r = row{origin: p.origin, stored: m.config.Streams.Stored(p.origin), echo: never}
		r.trails, r.near = t.judge(p, majority)
		if p == t.self {
			r.echo = own.Promise
			continue
		}
		r.pull, r.direct, r.eager = m.transport.pull(p), t.direct(p), p.roundTrip > mayAsk && e.IsActive(p.origin)
		if p.latest != nil {
			r.echo, r.echoSent = p.latest.promise, p.latest.sent+t.now-p.heardAt
		}
	}
	return s
}

// askingDistance returns the round trip within which asking a peer for its promise costs next to nothing.
// A request that must be final waits for the nearest majority anyway.
func (m *Machine) askingDistance() time.Duration {
	trip := m.tracker.roundTrip()
	if m.settings.Tolerance > 0 || m.settings.Granted || trip == unreachable {
		return askingSlack
	}
	return trip + askingSlack
}

// caughtUp reports whether this member stores nearly all that the others do, however little it has
// folded, and has handed over what only it has of the stream of the member whose name it takes.
func (m *Machine) caughtUp() bool {
	e, t, streams := m.Epoch(), m.tracker, m.config.Streams
	lacks := func(p *peer) bool {
		if p == t.self || p.latest == nil || !t.heard(p) || !e.IsActive(p.origin) {
			return false
		}
		ahead := func(k int) bool { return m.log.stored(p.latest, k) >= streams.Stored(k)+window/2 }
		return p.latest.promise.Sub(t.promised(p.origin)) >= t.suspect/2 || slices.ContainsFunc(m.Origins(nil), ahead)
	}
	predecessor, replaces := e.Named(m.config.Self.Name)
	hasPredecessors := func(k int) bool {
		if !replaces || predecessor.Origin == m.origin() {
			return t.hears(k)
		}
		return t.hears(k) && m.log.stored(t.peer(k).latest, predecessor.Origin) >= streams.Stored(predecessor.Origin)
	}
	return e.most(hasPredecessors) && !slices.ContainsFunc(t.peers, lacks)
}

// decidesOtherwise reports whether a status bears on a change of epoch, or on the peers' pace, in
// another way than the last.
func (s *status) decidesOtherwise(last *status) bool {
	judgesOtherwise := func(r row) bool { return r.trails != last.about(r.origin).trails }
	return s.epoch != last.epoch || s.closed != last.closed || s.leads != last.leads || s.request != last.request ||
		s.quorum != last.quorum || s.granted != last.granted || s.drained != last.drained || s.stopping ||
		slices.ContainsFunc(s.rows, judgesOtherwise)
}

// asksOtherwise reports whether a status asks the peers for something that the last did not.
func (s *status) asksOtherwise(last *status) bool {
	return s.waits > last.waits || slices.ContainsFunc(s.rows, func(r row) bool {
		was := last.row(r.origin)
		return was == nil || r.pull.round != was.pull.round || r.pull.room >= was.pull.room+window/4 ||
			r.direct != was.direct || r.eager && !was.eager
	})
}

// storesMore reports whether a status counts entries that the last did not.
func (s *status) storesMore(last *status) bool {
	return slices.ContainsFunc(s.rows, func(r row) bool { return r.stored != last.about(r.origin).stored })
}

// helps reports whether a status brings a peer's requests nearer to their answers than the last one did.
// Only those who wait get it at once, so a request costs packets for each member, and not for each pair.
func (s *status) helps(peer, last *status) bool {
	if peer == nil || peer.waits == 0 {
		return false
	}
	if last == nil {
		return true
	}
	promises := last.promise < peer.waits && peer.waits <= s.promise
	echoed := last.about(peer.from.Origin).echo
	echoes := echoed <= peer.waits && s.about(peer.from.Origin).echo != echoed
	return promises || echoes || s.storesMore(last)
}
