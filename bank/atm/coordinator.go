package atm

import (
	"math"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/reactors"
)

// backlogAtOnce is how many postings an active ATM makes ahead of its disk, so that it is not held
// up by the backlog of a peer that has come back.
const backlogAtOnce = 1 << 16

// coordinator is what a replica asks of whoever decides how long it waits.
type coordinator interface {
	witness
	// federated reports whether the peers' entries come on the replica's inputs.
	federated() bool
	// span returns what may be folded now, after so many postings at this tag, and whether that is
	// of the open epoch.
	span(made int) (span bank.Span, open bool)
	// stopsWaiting says whether a request is due an answer, given how far the open epoch is folded,
	// and whether a read would be final.
	stopsWaiting(request *bank.Entry, through bank.Stamp) (final, due bool)
	// overdue hears of a request that has run out of patience.
	overdue(reactors.Tag)
}

// witness is what the rest of an ATM asks of a coordinator, for receipts and for the panel.
type witness interface {
	health.Waits
	// copies returns how many ATMs are known to have an own entry on disk.
	copies(e *bank.Entry, settled bool) int
	// progress returns the stamp up to which requests have stopped waiting for the peers, which was last.
	progress(through, last bank.Stamp) bank.Stamp
	// describe adds the replica's time, and what else the theorem's prediction needs.
	describe(at *measure.Moment, progress bank.Stamp)
}

// terms is what both coordinators go by.
type terms struct {
	self     string
	settings *config.Settings
	writer   *commit.Writer
	requests *requests.Table
	late     func(bank.Stamp)
}

func (t terms) overdue(tag reactors.Tag) { t.late(bank.Stamp(tag.Time)) }

func (t terms) availabilityFirst() bool { return t.settings.Mode == config.AvailabilityFirst }

// tolerance is the paper's D, for a peer's entries at this ATM.
func (t terms) tolerance(peer string) time.Duration {
	return t.settings.ToleranceOn(peer, t.self).Duration()
}

// within bounds a span by the room that is left for postings.
func within(span bank.Span, room int) bank.Span {
	if span.Most = room; room <= 0 {
		span.Through = 0
	}
	return span
}

// byPromises is the paper's coordination. Package fed holds each tag back until its wait is over, so
// a request that reaches the replica is due.
type byPromises struct {
	terms
	start   bank.Stamp // of the open epoch
	program *program
	meter   *measure.Meter
}

func (*byPromises) federated() bool { return true }

func (b *byPromises) span(int) (bank.Span, bool) {
	span := bank.Span{Start: b.start, Through: b.program.frontier()}
	if b.availabilityFirst() {
		// One promise can release a whole partition's backlog, and folding that faster than it is
		// stored would hold up new requests.
		span = within(span, b.writer.Room())
	}
	return span, true
}

// foldIsBehind reports whether the fold waits for the disk. What is learnt meanwhile would be stored twice,
// unsettled and then settled.
func (b *byPromises) foldIsBehind() bool { return b.availabilityFirst() && b.writer.Room() <= 0 }

func (b *byPromises) stopsWaiting(request *bank.Entry, through bank.Stamp) (final, due bool) {
	stamp := request.ID.Stamp
	// One that was left waiting by the last program has no tag in this one. One that the frontier has
	// passed needs only the fold, and one that has overtaken a backlog needs that to be learnt.
	released := stamp > b.program.started && b.program.frontier() < stamp && !b.program.federate.HasTardy()
	final = through >= stamp
	return final, final || released || b.untilStandIn(stamp) <= 0 || through >= stamp-b.leastTolerance()
}

func (b *byPromises) leastTolerance() bank.Stamp {
	least := bank.Forever
	for peer := range b.program.members.Peers(b.program.teller.origin) {
		least = min(least, b.program.tolerance(peer.Origin))
	}
	return least
}

func (*byPromises) copies(*bank.Entry, bool) int { return 1 }

func (b *byPromises) progress(_, _ bank.Stamp) bank.Stamp { return b.program.time() }

func (b *byPromises) WaitingFor(stamp bank.Stamp, tolerant bool) (names []string) {
	for peer := range b.program.behind(stamp, tolerant) {
		names = append(names, peer.Name)
	}
	// With one peer, its silence and the RTI's look the same.
	if peers := b.program.members.Len() - 1; peers > 1 && len(names) == peers && !b.availabilityFirst() && b.meter.RTISilent() {
		names = append(names, config.RTIName)
	}
	return names
}

func (b *byPromises) describe(at *measure.Moment, _ bank.Stamp) {
	at.Replica, at.Tolerance = b.program.time(), b.program.tolerance
}

// byMajority is coordination with quorum. A request reaches the replica at once, and waits there.
type byMajority struct {
	terms
	member *majority.Member
}

func (byMajority) federated() bool { return false }

func (b byMajority) span(made int) (bank.Span, bool) {
	span, open := b.member.Span()
	room := b.writer.Room() - made
	if b.member.Active() {
		room += backlogAtOnce
	}
	return within(span, room), open
}

func (b byMajority) stopsWaiting(request *bank.Entry, through bank.Stamp) (final, due bool) {
	stamp := request.ID.Stamp
	ready := through > 0 && b.member.Confirmed(request)
	if ready && through < stamp {
		ready = b.member.Tolerates(stamp, through, b.tolerance)
	}
	return ready && through >= stamp, ready || b.untilStandIn(stamp) <= 0
}

func (b byMajority) copies(e *bank.Entry, settled bool) int { return b.member.CopiesOf(e, settled) }

func (b byMajority) progress(through, last bank.Stamp) bank.Stamp {
	if !b.member.Active() {
		return last
	}
	return max(last, min(through, bank.Stamp(b.member.Echoed())))
}

func (b byMajority) WaitingFor(stamp bank.Stamp, tolerant bool) []string {
	if !tolerant {
		return b.member.WaitingFor(reactors.Time(stamp), func(string) time.Duration { return 0 })
	}
	return b.member.WaitingFor(reactors.Time(stamp), b.tolerance)
}

func (b byMajority) describe(at *measure.Moment, progress bank.Stamp) {
	at.Tolerance = func(origin int) bank.Stamp { return bank.Stamp(b.tolerance(b.member.Name(origin))) }
	at.RoundTrip, at.LeftOut = b.member.RoundTrip(), func(origin int) bool { return !b.member.Epoch().IsActive(origin) }
	// The replica's tags follow the clock. Its time in the theorem's sense is where requests stop waiting.
	if at.Replica = min(at.Now, progress); b.availabilityFirst() {
		at.Replica, at.Bound = max(at.Replica, at.Now-bank.Stamp(b.settings.MaxWait.Duration())), &b.settings.MaxWait
	}
}

// untilStandIn returns how much longer a request may wait.
func (t terms) untilStandIn(stamp bank.Stamp) time.Duration {
	if !t.availabilityFirst() {
		return math.MaxInt64
	}
	return t.settings.MaxWait.Duration() - t.requests.Age(stamp)
}
