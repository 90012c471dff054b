package quorum

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/reactors"
)

// ErrStale means that a peer has heard more from this member than its disk holds, so that it may
// have forgotten an entry, a copy or a vote.
var ErrStale = errors.New("a peer has heard more from this member than its disk holds")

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
	// Founders are the first epoch's roster, unless Saved has one.
	Founders []Member
	// Saved holds the records that [Machine.Unsaved] has given, by name.
	Saved map[string][]byte
	// Lease is a stamp after all that earlier runs promised.
	Lease reactors.Time

	Streams Streams
	// Send takes a packet for the member with a name, and must not keep it. It begins with Prefix.
	Send   func(name string, packet []byte)
	Prefix []byte
	// Now reads the clock that stamps this member's entries, and Elapsed a monotonic one.
	Now     func() reactors.Time
	Elapsed func() time.Duration
	// Seed fixes the random timers. It should differ from run to run.
	Seed uint64
	// Heard, if set, is told of each newer status of a peer.
	Heard func(Arrival)
}

// Arrival is what a peer's status says that bears on this member's waits.
type Arrival struct {
	From    int
	Promise reactors.Time
	Relayed bool          // it came by way of another member
	Copies  uint64        // how many of this member's entries the peer has on disk
	Echo    reactors.Time // the latest promise that it has heard from this member
}

// Wish is what the operator's settings ask for.
type Wish struct {
	Revision int64
	Quorum   bool
}

func (w Wish) newest(other Wish) Wish {
	if other.Revision > w.Revision || other.Revision == w.Revision && other.Quorum {
		return other
	}
	return w
}

// Machine is one member's part of the protocol. One goroutine at a time may use it.
type Machine struct {
	config Config
	random *rand.Rand
	now    time.Duration
	err    error

	wish    Wish
	suspect time.Duration
	request request

	history
	ballot
	federated bool
	folding   int // the index of the epoch being folded
	unsaved   []Record
	begun     bool
	dirty     bool // the ballot has changed since it was saved

	self   *peer
	peers  []*peer // this member too
	links  []*link
	first  reactors.Time // this run's first promise
	outbox []*envelope
	serial reactors.Time

	plan      plan
	told      *status // the latest that went to every link
	toldAt    time.Duration
	news      bool // something has changed that should not wait for the period
	busyUntil time.Duration
	foldedAt  time.Duration
}

// New returns a machine that resumes from what was saved. Configure must follow.
func New(c Config) (*Machine, error) {
	m := &Machine{config: c, random: rand.New(rand.NewPCG(c.Seed, uint64(c.Self.Origin))), now: c.Elapsed(), first: forever}
	m.wish.Revision = -1
	m.self = m.peer(c.Self.Origin)
	if err := m.load(); err != nil {
		return nil, fmt.Errorf("read the stored epochs: %w", err)
	}
	m.federated = m.mayFederate()
	return m, nil
}

// Configure takes the operator's settings. A member that trails by suspectAfter is left out.
func (m *Machine) Configure(w Wish, suspectAfter time.Duration) {
	m.wish, m.suspect = m.wish.newest(w), suspectAfter
}

// Epoch returns the latest epoch known here. The caller must not change it.
func (m *Machine) Epoch() *Epoch { return &m.epochs[len(m.epochs)-1] }

// Federated reports whether the host is to coordinate as the paper does: the open epoch has no
// quorum, and all earlier ones are folded. Otherwise the host must neither send nor take entries
// or promises by any way but this machine. It changes only in Step, and the host follows at once.
func (m *Machine) Federated() bool { return m.federated }

func (m *Machine) mayFederate() bool {
	e := m.Epoch()
	return !e.Quorum && m.markers == nil && e.has(m.self.origin) && m.foldsOpenEpoch()
}

// wanted reports whether the settings ask to switch quorum on or off.
func (m *Machine) wanted() bool {
	e := m.Epoch()
	return m.wish.Revision > e.Revision && m.wish.Quorum != e.Quorum
}

// Receive takes a packet, less its prefix, from the member with a name. A fault in it is the next
// Step's error.
func (m *Machine) Receive(name string, packet []byte) {
	h, frames, err := decodePacket(packet)
	if err != nil {
		m.fail(fmt.Errorf("from %s: %w", name, err))
	}
	m.now = m.config.Elapsed()
	via := m.link(name)
	for _, frame := range frames {
		if m.err != nil {
			return
		}
		switch frame := frame.(type) {
		case *Epoch:
			m.enter(*frame)
		case *status:
			m.takeStatus(frame, via, frame.from.Origin == h.from)
		case *envelope:
			m.takeEnvelope(frame)
		case *page:
			m.takePage(frame, h)
		}
	}
	// A marker is stored no later than the entries that follow it.
	m.takeMarkers()
	m.confirm()
}

// Step makes the decisions that are due. After an error the machine must not be used again.
func (m *Machine) Step() error {
	m.now = m.config.Elapsed()
	m.forgetStrangers()
	if e := m.Epoch(); !e.Quorum {
		m.mark()
	} else if m.group != nil {
		m.consult()
	}
	m.confirm()
	m.federated = m.mayFederate()
	return m.err
}

// confirm is the last step of a change: a majority of the new roster has stored the epoch.
func (m *Machine) confirm() {
	e := m.Epoch()
	told := func(p *peer) bool { return p.latest != nil && p.latest.epoch == e.Number && p.latest.confirmed }
	if !m.confirmed && (slices.ContainsFunc(m.peers, told) || e.most(func(k int) bool { return m.knows(k, e.Number) })) {
		m.confirmed, m.dirty = true, true
	}
}

// knows reports whether a member has said that it has stored an epoch.
func (m *Machine) knows(origin int, epoch uint64) bool {
	s := m.peer(origin).latest
	return s != nil && s.epoch >= epoch
}

// enter takes up an epoch, if it is the next.
func (m *Machine) enter(next Epoch) {
	last := m.Epoch()
	if next.Number != last.Number+1 {
		return
	}
	for _, member := range next.Roster {
		m.peer(member.Origin).changeSides(last.IsActive(member.Origin), next.IsActive(member.Origin), m.now)
	}
	if m.add(next); !next.Quorum {
		m.request = request{}
	}
	m.save(&next)
	m.ballot, m.plan, m.dirty = ballot{}, plan{}, true
	m.outbox = slices.DeleteFunc(m.outbox, func(v *envelope) bool { return v.from == m.self.origin })
	for _, p := range m.peers {
		// A majority of another roster has other entries.
		p.safe = newLadder()
		m.believe(p, p.believed)
		m.believe(p, p.latest)
	}
	m.fail(m.convene(nil))
}

func (m *Machine) fail(err error) { m.err = cmp.Or(m.err, err) }

// The protocol's times all follow from the bound on trailing and the size of the roster.

// period is how often a status goes out while nobody waits.
func (m *Machine) period() time.Duration { return min(m.scaled(80*time.Millisecond), m.suspect/10) }

// busyPeriod replaces it while somebody does.
func (m *Machine) busyPeriod() time.Duration { return min(m.scaled(8*time.Millisecond), m.period()) }

// scaled stretches a period in a larger roster, where each member has more to tell.
func (m *Machine) scaled(d time.Duration) time.Duration {
	return d * time.Duration(max(1, (len(m.Epoch().Roster)-1)/2))
}

// quiet is how long a link can be silent, or how far behind, before others pass on for it.
func (m *Machine) quiet() time.Duration {
	return max(3*m.period(), min(m.suspect/4, 250*time.Millisecond))
}
