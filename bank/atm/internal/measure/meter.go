// Package measure measures the CAL theorem's quantities at one ATM, and samples its arrivals and
// answers. It is given readings of real messages and answers, and knows nothing of injected faults.
package measure

import (
	"iter"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/cal"
	"calbank/reactors"
)

// Span is how far back a report looks, in buckets.
type Span int64

// The spans.
const (
	Window Span = 20 // five seconds
	Recent Span = 3  // half a second, and the bucket in progress
)

const (
	bucketLength = 250 * time.Millisecond

	// Silence is how long a peer can go unheard before it counts as silent.
	Silence = 500 * time.Millisecond
)

// CAL holds the theorem's quantities: maxima over the last 5 seconds, of what was stamped since the
// last change of settings or faults.
type CAL struct {
	Unavailability config.Millis `json:"unavailability_ms"`
	Predicted      config.Millis `json:"predicted_ms"`
	// Offset is the formula's O: the ATM's own work, its disk, and RoundTrip as far as a request waits for it.
	Offset config.Millis      `json:"offset_ms"`
	Peers  map[string]PeerCAL `json:"peers"`
	// RoundTrip is the time to the nearest majority and back, disks included. It is 0 under a tolerance,
	// where no request waits for it.
	RoundTrip config.Millis `json:"round_trip_ms,omitempty"`
	// Requests counts the answers and waiting requests behind Unavailability, which is 0 with none.
	Requests int `json:"requests"`
}

// PeerCAL holds what was measured of one peer. For a silent peer both are bounds that keep growing.
type PeerCAL struct {
	Latency       config.Millis `json:"latency_ms"`
	Inconsistency config.Millis `json:"inconsistency_ms"`
	Silent        bool          `json:"silent"`
	// LeftOut is true for a peer that the majority does not wait for. It has no part in the prediction.
	LeftOut bool `json:"left_out,omitempty"`
}

// Meter keeps the maxima of the theorem's quantities in a fixed ring of time buckets.
type Meter struct {
	time    reactors.TimeSource
	since   bank.Stamp // what was stamped earlier belongs to other settings or faults
	buckets [Window]bucket
	peers   map[int]*peer // by origin
	began   time.Duration
	beganAt bank.Stamp // the same moment, as a time of day
}

type bucket struct {
	number                 int64 // its start on the monotonic clock, in bucket lengths
	unavailability, offset time.Duration
	answers                int
	roundTrip              time.Duration
}

type peer struct {
	stamp   bank.Stamp // of its latest promise
	heardAt time.Duration
	buckets [Window]peerMaxima
}

type peerMaxima struct {
	seen                   bool // a peer whose clock is ahead has a negative latency
	latency, inconsistency time.Duration
}

func (p *peerMaxima) add(q peerMaxima) {
	if q.seen && (!p.seen || q.latency > p.latency) {
		p.seen, p.latency = true, q.latency
	}
	p.inconsistency = max(p.inconsistency, q.inconsistency)
}

// NewMeter returns a meter that has heard nobody.
func NewMeter(source reactors.TimeSource) *Meter {
	now := source.Elapsed()
	return &Meter{time: source, peers: map[int]*peer{}, began: now, beganAt: bank.Stamp(source.Wall())}
}

// Restart forgets what has been measured. It goes by the time of day: a clock that is held after a
// step back is ahead of every peer's stamps, and those stamps are what shows the wait that it causes.
func (m *Meter) Restart() {
	m.since = bank.Stamp(m.time.Wall())
	for i := range m.buckets {
		m.reset(i, 0)
	}
}

func (m *Meter) reset(slot int, number int64) {
	m.buckets[slot] = bucket{number: number}
	for _, p := range m.peers {
		p.buckets[slot] = peerMaxima{}
	}
}

// slot returns the index of the bucket in progress.
func (m *Meter) slot() int {
	number := int64(m.time.Elapsed() / bucketLength)
	slot := int(number % int64(Window))
	if m.buckets[slot].number != number {
		m.reset(slot, number)
	}
	return slot
}

func (m *Meter) peer(origin int) *peer {
	p := m.peers[origin]
	if p == nil {
		p = &peer{heardAt: m.began}
		m.peers[origin] = p
	}
	return p
}

// Offset records O: how long after its stamp the teller took up a request.
func (m *Meter) Offset(stamp bank.Stamp, offset time.Duration) {
	if stamp >= m.since {
		b := &m.buckets[m.slot()]
		b.offset = max(b.offset, offset)
	}
}

// RoundTrip records the time to the nearest majority and back, for a status with a stamp.
func (m *Meter) RoundTrip(stamp bank.Stamp, trip time.Duration) {
	if stamp >= m.since {
		b := &m.buckets[m.slot()]
		b.roundTrip = max(b.roundTrip, trip)
	}
}

// Answered records Ā.
func (m *Meter) Answered(stamp bank.Stamp, waited time.Duration) {
	if stamp >= m.since {
		b := &m.buckets[m.slot()]
		b.unavailability, b.answers = max(b.unavailability, waited), b.answers+1
	}
}

// Arrived records 𝓛 for a promise.
func (m *Meter) Arrived(origin int, stamp, now bank.Stamp) {
	p := m.peer(origin)
	p.stamp, p.heardAt = max(stamp, p.stamp), m.time.Elapsed()
	if stamp >= m.since {
		p.buckets[m.slot()].add(peerMaxima{seen: true, latency: time.Duration(now - stamp)})
	}
}

// Taken records C̄: how far the replica's time was past the stamp of an entry or a promise.
func (m *Meter) Taken(origin int, stamp, replica bank.Stamp) {
	if stamp >= m.since {
		m.peer(origin).buckets[m.slot()].add(peerMaxima{inconsistency: reactors.Time(replica).Sub(reactors.Time(stamp))})
	}
}

// Heard returns the stamp of a peer's latest promise.
func (m *Meter) Heard(origin int) bank.Stamp { return m.peer(origin).stamp }

// Waiting finds the oldest request from a stamp on that has no answer.
type Waiting interface {
	Oldest(from bank.Stamp) (stamp bank.Stamp, age time.Duration, found bool)
}

// Moment is how an ATM stands when a report is made.
type Moment struct {
	Now, Replica bank.Stamp // the clock, and the replica's time
	Peers        []Peer
	Waiting      Waiting

	Commit    time.Duration // how long one takes on this ATM's disk
	RoundTrip time.Duration
	Tolerant  bool          // requests are answered provisionally, and do not wait for the round trip
	MaxWait   time.Duration // after which they stop waiting for it anyway
}

// Peer is another member of the roster.
type Peer struct {
	Origin    int
	Name      string
	Tolerance time.Duration
	LeftOut   bool
}

// Report returns the quantities over a span, with the theorem's prediction from them. What has not
// arrived, or not been answered, counts with the time that it has taken so far.
func (m *Meter) Report(span Span, at Moment) CAL {
	own := bucket{roundTrip: at.RoundTrip}
	for slot := range m.slots(span) {
		own.add(&m.buckets[slot])
	}
	if _, age, found := at.Waiting.Oldest(m.since); found {
		own.add(&bucket{unavailability: age, answers: 1})
	}
	report := CAL{Unavailability: config.InMillis(own.unavailability), Requests: own.answers, Peers: map[string]PeerCAL{}}
	var latency, inconsistency cal.Vector
	for _, atm := range at.Peers {
		all, silent := m.maxima(span, at, atm)
		if !atm.LeftOut {
			latency, inconsistency = append(latency, all.latency), append(inconsistency, all.inconsistency)
		}
		report.Peers[atm.Name] = PeerCAL{config.InMillis(all.latency), config.InMillis(all.inconsistency), silent, atm.LeftOut}
	}
	// A provisional answer is stored after its entry is, and before the customer has it.
	var offset time.Duration
	switch {
	case at.Tolerant:
		offset = 2 * at.Commit
	case own.roundTrip > at.MaxWait:
		offset, report.RoundTrip = max(at.MaxWait, at.Commit)+at.Commit, config.InMillis(own.roundTrip)
	default:
		offset, report.RoundTrip = own.roundTrip, config.InMillis(own.roundTrip)
	}
	offset += own.offset
	predicted, _ := cal.Predict(offset, latency, inconsistency)
	report.Offset, report.Predicted = config.InMillis(offset), config.InMillis(predicted)
	return report
}

func (b *bucket) add(other *bucket) {
	b.unavailability, b.answers = max(b.unavailability, other.unavailability), b.answers+other.answers
	b.offset, b.roundTrip = max(b.offset, other.offset), max(b.roundTrip, other.roundTrip)
}

func (m *Meter) maxima(span Span, at Moment, atm Peer) (all peerMaxima, silent bool) {
	p := m.peer(atm.Origin)
	all.inconsistency = atm.Tolerance // what is on time is taken that late
	for slot := range m.slots(span) {
		all.add(p.buckets[slot])
	}
	silent = m.time.Elapsed()-p.heardAt > Silence
	last := reactors.Time(max(p.stamp, m.since))
	if silent && span == Recent {
		// A chart of a partition must not drop to 0 at a change of mode.
		last = reactors.Time(max(p.stamp, min(m.since, m.beganAt)))
	}
	if silent || !all.seen {
		all.add(peerMaxima{true, reactors.Time(at.Now).Sub(last), reactors.Time(at.Replica).Sub(last)})
	}
	return all, silent
}

func (m *Meter) slots(span Span) iter.Seq[int] {
	return func(yield func(int) bool) {
		current := int64(m.time.Elapsed() / bucketLength)
		for slot := range m.buckets {
			if m.buckets[slot].number > current-int64(span) && !yield(slot) {
				return
			}
		}
	}
}
