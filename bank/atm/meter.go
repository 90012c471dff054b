package atm

import (
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

const (
	bucketLength  = 250 * time.Millisecond
	windowBuckets = 20 // five seconds
	recentBuckets = 3  // half a second, and the one in progress

	// silence is how long a peer can go unheard before it counts as silent.
	silence = 500 * time.Millisecond
)

// meter keeps the maxima of the theorem's quantities in a fixed ring of time buckets. It is given
// readings of real messages and answers, and knows nothing of the injected faults.
type meter struct {
	time         reactors.TimeSource
	since        bank.Stamp // what was stamped earlier belongs to other settings or faults
	faultChanges uint64
	buckets      [windowBuckets]bucket
	peers        []heard
	relayedAt    time.Duration // when the RTI was last heard
}

type bucket struct {
	number                 int64 // its start on the monotonic clock, in bucket lengths
	unavailability, offset time.Duration
	answers                int
	peers                  []peerMaxima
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

// heard is the latest entry or promise of a peer.
type heard struct {
	stamp bank.Stamp
	at    time.Duration
}

func newMeter(atms int, source reactors.TimeSource) meter {
	m := meter{time: source, peers: make([]heard, atms), relayedAt: source.Elapsed()}
	for i := range m.peers {
		m.peers[i].at = m.relayedAt
	}
	for i := range m.buckets {
		m.buckets[i].peers = make([]peerMaxima, atms)
	}
	return m
}

// restart takes the time of day and not the clock's reading. A clock that is held after a step back
// is ahead of every peer's stamps, and those stamps are what shows the wait that it causes.
func (m *meter) restart(wall bank.Stamp) {
	m.since = wall
	for i := range m.buckets {
		m.buckets[i].reset(0)
	}
}

func (b *bucket) reset(number int64) {
	clear(b.peers)
	*b = bucket{number: number, peers: b.peers}
}

func (m *meter) bucket(elapsed time.Duration) *bucket {
	number := int64(elapsed / bucketLength)
	b := &m.buckets[number%windowBuckets]
	if b.number != number {
		b.reset(number)
	}
	return b
}

// offset records O: how long after its stamp the teller took up a request.
func (m *meter) offset(stamp bank.Stamp, lag time.Duration) {
	if stamp >= m.since {
		b := m.bucket(m.time.Elapsed())
		b.offset = max(b.offset, lag)
	}
}

// answered records Ā.
func (m *meter) answered(stamp bank.Stamp, waited time.Duration) {
	if stamp >= m.since {
		b := m.bucket(m.time.Elapsed())
		b.unavailability, b.answers = max(b.unavailability, waited), b.answers+1
	}
}

// arrived records 𝓛 for an entry or a promise.
func (m *meter) arrived(peer int, stamp, now bank.Stamp, relayed bool) {
	elapsed := m.time.Elapsed()
	m.peers[peer] = heard{max(stamp, m.peers[peer].stamp), elapsed}
	if relayed {
		m.relayedAt = elapsed
	}
	if stamp >= m.since {
		m.bucket(elapsed).peers[peer].add(peerMaxima{seen: true, latency: time.Duration(now - stamp)})
	}
}

// taken records C̄: how far the replica's tag was past the stamp of an entry or a promise.
func (m *meter) taken(peer int, stamp bank.Stamp, at reactors.Tag) {
	if stamp >= m.since {
		m.bucket(m.time.Elapsed()).peers[peer].add(peerMaxima{inconsistency: at.Time.Sub(reactors.Time(stamp))})
	}
}

func (m *meter) silent(peer int) bool { return m.time.Elapsed()-m.peers[peer].at > silence }

// maxima merges the latest buckets.
func (m *meter) maxima(buckets int64) bucket {
	all := bucket{peers: make([]peerMaxima, len(m.peers))}
	current := int64(m.time.Elapsed() / bucketLength)
	for i := range m.buckets {
		b := &m.buckets[i]
		if b.number <= current-buckets {
			continue
		}
		all.unavailability, all.offset = max(all.unavailability, b.unavailability), max(all.offset, b.offset)
		all.answers += b.answers
		for peer, p := range b.peers {
			all.peers[peer].add(p)
		}
	}
	return all
}

// measure returns the quantities over the latest buckets, with the theorem's prediction from them.
// What has not arrived, or not been answered, counts with the time that it has taken so far.
func (c *Core) measure(buckets int64) CAL {
	cal := CAL{Peers: map[string]PeerCAL{}}
	if c.node == nil {
		return cal
	}
	m, now := &c.meter, c.now()
	all := m.maxima(buckets)
	if op := c.desk.oldestWaiting(m.since); op != nil {
		all.unavailability, all.answers = max(all.unavailability, m.time.Elapsed()-op.since), all.answers+1
	}
	predicted := all.offset
	for peer, p := range all.peers {
		if peer == c.config.Self {
			continue
		}
		if m.silent(peer) || !p.seen {
			last := max(m.peers[peer].stamp, m.since)
			p.add(peerMaxima{true, time.Duration(now - last), c.replica.Tag().Time.Sub(reactors.Time(last))})
		}
		// What is on time is taken at its stamp plus the tolerance.
		p.inconsistency = max(p.inconsistency, c.settings.Tolerance.Duration())
		predicted = max(predicted, p.latency-p.inconsistency)
		cal.Peers[c.config.Members[peer]] = PeerCAL{config.InMillis(p.latency), config.InMillis(p.inconsistency), m.silent(peer)}
	}
	cal.Unavailability, cal.Offset, cal.Predicted = config.InMillis(all.unavailability), config.InMillis(all.offset), config.InMillis(predicted)
	cal.Requests = all.answers
	return cal
}
