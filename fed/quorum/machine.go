package quorum

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/reactors"
)

// ErrForgotten means that this member has said something to its peers that its disk does not hold.
var ErrForgotten = errors.New("this member's disk lacks what it has acknowledged")

// Streams is the host's store of every origin's entries, which are numbered from 1.
type Streams interface {
	// Held counts an origin's entries that are here, Stored those on disk, and Folded those folded.
	Held(origin int) uint64
	Stored(origin int) uint64
	Folded(origin int) uint64
	// Stamp returns the stamp of a held entry whose number is Folded or more.
	Stamp(origin int, number uint64) reactors.Time
	// Read returns from one to limit of the stored entries that follow a number. Each takes a byte or more.
	Read(origin int, after uint64, limit int) ([][]byte, error)
	// Append takes an origin's next entry, which counts as held from then on.
	Append(origin int, entry []byte) error
}

// Config is a member's place in the federation, and its ways out.
type Config struct {
	// Self need not be in the roster. A newcomer picks an origin at random, catches up, and is let in.
	Self Member
	// Founders are the first epoch's roster, unless Saved has that epoch.
	Founders []Member
	// Unreplicated says that Founders began under a release that could settle an entry on one disk.
	Unreplicated bool
	// Saved holds the records that [Machine.Unsaved] has given, by name.
	Saved map[string][]byte

	Streams Streams
	// Send takes a packet for the member with a name, and must not keep it.
	Send func(name string, packet []byte)
	Time reactors.TimeSource
	// Heard, if set, is told of each newer status of a peer.
	Heard func(Arrival)
}

// Arrival is what a peer's status says that bears on this member's waits.
type Arrival struct {
	From    int
	Promise reactors.Time
	// Acknowledged is the stamp before which it has heard this member's promises, and stores its entries.
	Acknowledged reactors.Time
}

// Settings are one member's own. They need no agreement, and have no bearing on safety.
type Settings struct {
	// Quorum asks that a member which trails by SuspectAfter be left out. Without it, all are waited for.
	Quorum       bool
	SuspectAfter time.Duration
	// Tolerance is the longest that an active peer's entries wait here before they may be folded. With any,
	// a request may be answered on the peers' promises alone, with no round trip.
	Tolerance time.Duration
	// Granted says that this member's tags advance on an RTI's grants.
	Granted bool
}

// Machine is one member's part of the protocol. One goroutine at a time may use it, and after an error
// nobody may.
type Machine struct {
	config   Config
	settings Settings

	log       *epochLog
	tracker   *tracker
	transport *transport

	ballot
	unsaved []Record
	dirty   bool // the ballot has changed since it was saved

	request request       // the operator's, until an epoch decides it
	regrets bool          // the request is for an invitation, which is to be called off once it is made
	first   reactors.Time // this run's first promise
}

// ballot is what a member has said about the open epoch, and so must not forget.
type ballot struct {
	closed    bool
	confirmed bool   // a majority of its roster has stored the epoch
	group     *group // nil unless this member is in the roster
}

// New returns a machine that resumes from what was saved. Configure must follow.
func New(c Config) (*Machine, error) {
	m := &Machine{config: c, log: newEpochLog(c.Streams), first: forever}
	random := rand.New(rand.NewPCG(uint64(c.Time.Wall()), uint64(c.Self.Origin)))
	m.tracker = &tracker{log: m.log, random: random, now: c.Time.Elapsed()}
	m.tracker.self = m.tracker.peer(c.Self.Origin)
	m.transport = &transport{log: m.log, tracker: m.tracker, send: c.Send, time: c.Time}
	if err := m.load(); err != nil {
		return nil, fmt.Errorf("read the stored epochs: %w", err)
	}
	m.log.advance()
	return m, nil
}

// Configure takes this member's settings.
func (m *Machine) Configure(s Settings) {
	m.settings, m.tracker.suspect, m.transport.tolerance = s, s.SuspectAfter, s.Tolerance
}

func (m *Machine) origin() int { return m.config.Self.Origin }

func (m *Machine) readClock() { m.tracker.now = m.config.Time.Elapsed() }

// Connected announces a new connection to the member with a name.
func (m *Machine) Connected(name string) { m.transport.connect(name) }

// Disconnected stops all sending to a name, until it is connected again.
func (m *Machine) Disconnected(name string) { m.transport.disconnect(name) }

// Exited takes word that the process with a name has ended, which spares the wait for its silence.
func (m *Machine) Exited(name string) {
	if p := m.tracker.named(name); p != nil {
		p.exited = true
	}
}

// Receive takes a packet from the member with a name, and may keep it.
func (m *Machine) Receive(name string, packet []byte) error {
	sender, frames, err := decodePacket(packet[1:])
	if err != nil {
		return fmt.Errorf("from %s: %w", name, err)
	}
	m.readClock()
	for _, frame := range frames {
		switch frame := frame.(type) {
		case *sizedEpoch:
			err = m.enterEncoded(frame.encoded)
		case *status:
			m.takeStatus(frame, name, frame.from.Origin == sender.from)
		case *envelope:
			err = m.takeEnvelope(frame)
		case *page:
			err = m.transport.takePage(frame, sender)
		}
		if err != nil {
			return fmt.Errorf("from %s: %w", name, err)
		}
	}
	m.confirm()
	return nil
}

func (m *Machine) takeStatus(s *status, via string, direct bool) {
	t := m.tracker
	p := t.peer(s.from.Origin)
	if p == t.self {
		return
	}
	if direct {
		p.directPromise, p.directAt = s.promise, t.now
	}
	m.transport.noteStatus(via, s, p.latest)
	if p.latest != nil && s.promise <= p.latest.promise {
		return
	}
	t.hear(p, s)
	if s.leads && s.epoch == m.Epoch().Number && m.group != nil {
		m.group.heardLeader(p)
	}
	echo := s.about(m.origin())
	if echo.echo >= m.first { // an earlier run timed its statuses on another monotonic clock
		p.roundTrip = max(t.now-echo.echoSent, 1)
	}
	if m.config.Heard != nil {
		m.config.Heard(Arrival{From: p.origin, Promise: s.promise, Acknowledged: m.acknowledged(echo)})
	}
}

// acknowledged cuts a peer's echo short at the first of this member's entries that it has yet to store.
func (m *Machine) acknowledged(r *row) reactors.Time {
	self, streams := m.origin(), m.config.Streams
	if r.stored >= streams.Held(self) {
		return r.echo
	}
	return min(r.echo, streams.Stamp(self, max(r.stored+1, streams.Folded(self))))
}

// takeEnvelope gives Raft a message, or passes it on. One for another epoch's group is dropped: its
// sender's status brings about the sending of epochs.
func (m *Machine) takeEnvelope(v *envelope) error {
	forThisMember := m.transport.route(v)
	if !forThisMember || v.epoch != m.Epoch().Number || m.group == nil {
		return nil
	}
	return m.group.step(v.message)
}

// Step makes the decisions that are due, and returns how long it is until time alone calls for more.
func (m *Machine) Step() (idle time.Duration, err error) {
	m.readClock()
	m.log.advance()
	m.tracker.followLog()
	idle, err = m.runGroup()
	m.confirm()
	return idle, err
}

// runGroup steps Raft, and acts on what it commits.
func (m *Machine) runGroup() (idle time.Duration, err error) {
	g := m.group
	if g == nil {
		return unreachable, nil
	}
	idle, err = g.tick()
	for err == nil && m.group == g {
		if g.leading {
			m.lead()
		}
		if !g.node.HasReady() {
			break
		}
		err = m.handleReady(g)
	}
	return idle, err
}

// handleReady does what Raft asks. Its messages wait in the outbox until what it has stored is saved.
func (m *Machine) handleReady(g *group) error {
	out, err := g.takeReady()
	if err != nil {
		return err
	}
	m.dirty = m.dirty || out.mustSync
	for _, message := range out.messages {
		m.transport.post(message)
	}
	for _, command := range out.committed {
		if err := m.apply(command); err != nil || m.group != g {
			return err
		}
	}
	return nil
}

// confirm is the last step of a change: a majority of the new roster has stored the epoch.
func (m *Machine) confirm() {
	if m.confirmed {
		return
	}
	e := m.Epoch()
	saysSo := func(p *peer) bool { return p.latest != nil && p.latest.epoch == e.Number && p.latest.confirmed }
	knows := func(k int) bool { return m.tracker.knows(k, e.Number) }
	if slices.ContainsFunc(m.tracker.peers, saysSo) || e.most(knows) {
		m.confirmed, m.dirty = true, true
	}
}

func (m *Machine) enterEncoded(data []byte) error {
	var next Epoch
	if err := decode(data, &next); err != nil {
		return err
	}
	return m.enter(next)
}

// enter takes up an epoch, if it is the next.
func (m *Machine) enter(next Epoch) error {
	last := m.Epoch()
	if next.Number != last.Number+1 {
		return nil
	}
	m.reviewRequest(last, &next)
	m.log.add(next)
	m.unsaved = append(m.unsaved, Record{epochRecord(next.Number), encode(&next)})
	m.ballot, m.dirty = ballot{closed: next.unreplicated}, true
	m.tracker.enterEpoch()
	m.transport.dropOwnEnvelopes()
	return m.startGroup(nil)
}

// startGroup starts the open epoch's Raft group, from its stored state if there is any.
func (m *Machine) startGroup(stored [][]byte) (err error) {
	if m.Epoch().Has(m.origin()) {
		m.group, err = newGroup(m.tracker, stored)
	}
	return err
}
