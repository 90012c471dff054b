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

// waitPolicy says what the replica may fold, which is the same in every setting, and when a request stops waiting.
type waitPolicy struct {
	settings *config.Settings
	member   *member.Member
	writer   *commit.Writer
	requests *requests.Table
	overdue  func(bank.Stamp)
	givesWay bool // to another history, so that nothing may settle
}

func (w *waitPolicy) availabilityFirst() bool { return w.settings.Mode == config.AvailabilityFirst }

// span returns what may be folded now, after so many postings at this tag, and whether that is of the open epoch.
func (w *waitPolicy) span(made int) (span bank.Span, open bool) {
	span, open = w.member.Foldable()
	span.Most = min(w.room(), foldSlice) - made
	if span.Most <= 0 || w.givesWay {
		span.Through = 0
	}
	return span, open
}

// room returns how many more postings may be made before some are stored.
func (w *waitPolicy) room() int {
	if w.member.Quorum().Active() {
		return w.writer.Room() + aheadOfDisk
	}
	return w.writer.Room()
}

// outcome is what becomes of a request that the replica has, and has not settled.
type outcome int

const (
	keepsWaiting outcome = iota
	finalRead
	provisional
)

// stopsWaiting says what becomes of a request, given the stamp through which the open epoch is folded. An entry that
// has settled does not come here, since its posting is its final answer.
func (w *waitPolicy) stopsWaiting(request *bank.Entry, through bank.Stamp) outcome {
	stamp, q := request.ID.Stamp, w.member.Quorum()
	// An entry that an ended epoch includes is delivered early, and has then not reached the replica in the paper's sense.
	reached := bank.Stamp(w.member.Time()) >= stamp
	switch {
	case request.Kind == bank.Query && through >= stamp && q.Active() && bank.Stamp(q.Echoed()) > stamp:
		return finalRead
	case reached && w.standsInAtOnce(), w.untilStandIn(stamp) <= 0:
		return provisional
	}
	return keepsWaiting
}

// standsInAtOnce reports whether a tolerance lets a request be answered as it reaches the replica. Under
// consistency-first, an ATM that is left out or leaving cannot count on its advice being taken.
func (w *waitPolicy) standsInAtOnce() bool {
	inGoodStanding := w.member.Epoch().IsActive(w.member.Origin()) && !w.member.Quorum().Leaving() && !w.givesWay
	return w.member.Tolerant() && (w.availabilityFirst() || inGoodStanding)
}

// untilStandIn returns how much longer availability-first lets a request wait.
func (w *waitPolicy) untilStandIn(stamp bank.Stamp) time.Duration {
	if !w.availabilityFirst() {
		return durable.Infinite
	}
	return w.settings.MaxWait.Duration() - w.requests.Age(stamp)
}

// progress returns the stamp up to which a consistency-first request would have stopped waiting, which was last.
func (w *waitPolicy) progress(through, last bank.Stamp) bank.Stamp {
	switch q := w.member.Quorum(); {
	case w.standsInAtOnce():
		return max(last, bank.Stamp(w.member.Time()))
	case q.Active():
		return max(last, min(through, bank.Stamp(q.Echoed())))
	}
	return last
}

// WaitingFor names those who hold up a request with a stamp. A tolerance counts only if it may be answered provisionally.
func (w *waitPolicy) WaitingFor(stamp bank.Stamp, tolerant bool) []string {
	q := w.member.Quorum()
	if change, names := q.Change(); change == quorum.NoMajority || change == quorum.NeedsAll || change == quorum.MajorityLost {
		return names
	}
	names, rti := w.member.Behind(reactors.Time(stamp))
	if names == nil && !rti && (!tolerant || !w.member.Tolerant()) {
		names = q.Unsettled(reactors.Time(stamp))
	}
	if rti {
		return append(slices.Clip(names), config.RTIName)
	}
	return names
}

// Why is [member.Member.Why].
func (w *waitPolicy) Why() string { return w.member.Why() }
