package atm

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/member"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/fed/durable"
	"calbank/fed/quorum"
	"calbank/reactors"
)

const (
	// foldSlice is the most postings at one tag, so that a long backlog does not make one long step.
	foldSlice = 4096
	// aheadOfDisk is how many more postings an active ATM makes than its disk has room for, so that its
	// customers do not wait for the backlog of a peer that has come back to be stored.
	aheadOfDisk = 1 << 16
)

// rule says what the replica may fold, and when a request stops waiting. It is the same in every setting.
type rule struct {
	settings *config.Settings
	member   *member.Member
	writer   *commit.Writer
	requests *requests.Table
	overdue  func(bank.Stamp)
	givesWay bool // to another history, so that nothing may settle
}

func (r *rule) availabilityFirst() bool { return r.settings.Mode == config.AvailabilityFirst }

// span returns what may be folded now, after so many postings at this tag, and whether that is of the open epoch.
func (r *rule) span(made int) (span bank.Span, open bool) {
	span, open = r.member.Foldable()
	span.Most = min(r.room(), foldSlice) - made
	if span.Most <= 0 || r.givesWay {
		span.Through = 0
	}
	return span, open
}

// room returns how many more postings may be made before some are stored.
func (r *rule) room() int {
	if r.member.Quorum().Active() {
		return r.writer.Room() + aheadOfDisk
	}
	return r.writer.Room()
}

// outcome is what becomes of a request that the replica has, and has not settled.
type outcome int

const (
	keepsWaiting outcome = iota
	finalRead
	provisional
)

// stopsWaiting is the rule itself, given the stamp through which the open epoch is folded. An entry that
// has settled does not come here, since its posting is its final answer.
func (r *rule) stopsWaiting(request *bank.Entry, through bank.Stamp) outcome {
	stamp, q := request.ID.Stamp, r.member.Quorum()
	// An entry within a cut is delivered early, and has then not reached the replica in the paper's sense.
	reached := bank.Stamp(r.member.Time()) >= stamp
	switch {
	case request.Kind == bank.Query && through >= stamp && q.Active() && bank.Stamp(q.Echoed()) > stamp:
		return finalRead
	case reached && r.standsInAtOnce(), r.untilStandIn(stamp) <= 0:
		return provisional
	}
	return keepsWaiting
}

// standsInAtOnce reports whether a tolerance lets a request be answered as it reaches the replica. Under
// consistency-first, an ATM that is left out or leaving cannot count on its advice being taken.
func (r *rule) standsInAtOnce() bool {
	inGoodStanding := r.member.Epoch().IsActive(r.member.Origin()) && !r.member.Quorum().Leaving() && !r.givesWay
	return r.member.Tolerant() && (r.availabilityFirst() || inGoodStanding)
}

// untilStandIn returns how much longer availability-first lets a request wait.
func (r *rule) untilStandIn(stamp bank.Stamp) time.Duration {
	if !r.availabilityFirst() {
		return durable.Infinite
	}
	return r.settings.MaxWait.Duration() - r.requests.Age(stamp)
}

// progress returns the stamp up to which a consistency-first request would have stopped waiting, which was last.
func (r *rule) progress(through, last bank.Stamp) bank.Stamp {
	switch q := r.member.Quorum(); {
	case r.standsInAtOnce():
		return max(last, bank.Stamp(r.member.Time()))
	case q.Active():
		return max(last, min(through, bank.Stamp(q.Echoed())))
	}
	return last
}

// WaitingFor names those who hold up a request with a stamp. A tolerance counts only if it may be answered provisionally.
func (r *rule) WaitingFor(stamp bank.Stamp, tolerant bool) []string {
	q := r.member.Quorum()
	if change, names := q.Change(); change == quorum.NoMajority || change == quorum.NeedsAll || change == quorum.MajorityLost {
		return names
	}
	names, rti := r.member.Behind(reactors.Time(stamp))
	if names == nil && !rti && (!tolerant || !r.member.Tolerant()) {
		names = q.Unsettled(reactors.Time(stamp))
	}
	if rti {
		return append(slices.Clip(names), config.RTIName)
	}
	return names
}

// Why is [member.Member.Why].
func (r *rule) Why() string { return r.member.Why() }
