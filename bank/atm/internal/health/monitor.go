// Package health says whether an ATM can take a request, and what ails it. It watches the replica's
// progress and the clocks, and is told the rest.
package health

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/measure"
	"calbank/bank/atm/internal/requests"
	"calbank/config"
	"calbank/reactors"
)

const (
	// maxUnsettled bounds the entries that a replica holds unsettled. Past it, new requests are refused.
	maxUnsettled = 1_000_000
	// leastStall is the shortest standstill that counts as a stall, and not as the gap between two grants.
	leastStall = 100 * time.Millisecond
	// leastAdvance is the shortest move that ends a standstill.
	leastAdvance = bank.Stamp(time.Millisecond)
)

// Facts is how the rest of an ATM stands.
type Facts struct {
	Settings    *config.Settings
	Dispute     string   // a conflict of histories that nobody can decide
	Rebuilding  bool     // the folder is new or restored
	Awaited     []string // the peers that a rebuild has yet to hear from
	DiskFailure error
	Full        bool // there is no room for another request
	Unsettled   int
	Member      Member
	Waits       Waits // nil until the reactors run
}

// Member is an ATM's part in the quorum.
type Member interface {
	HandsOver() bool
	Joining() string
	Why() string
}

// Waits names those who have not promised a stamp, less their tolerance if that counts.
type Waits interface {
	WaitingFor(stamp bank.Stamp, tolerant bool) []string
}

// Monitor watches one ATM.
type Monitor struct {
	name string
	time reactors.TimeSource
	log  *slog.Logger

	progress bank.Stamp    // up to which requests have stopped waiting
	movedAt  time.Duration // on the monotonic clock
	clock    clockTrouble
	lost     string
}

// NewMonitor returns the monitor of the ATM with a name.
func NewMonitor(name string, time reactors.TimeSource, log *slog.Logger) *Monitor {
	return &Monitor{name: name, time: time, log: log}
}

// Started says that the reactors have begun to run, so that no stall reaches further back.
func (m *Monitor) Started() { m.movedAt = m.time.Elapsed() }

// Advance takes the stamp up to which requests have stopped waiting. A clock that was set back gains a
// nanosecond a reading, and to creep behind a peer's is to stand still. Behind the ATM's own, nobody waits.
func (m *Monitor) Advance(to bank.Stamp, now func() bank.Stamp) {
	if to != m.progress && (to-m.progress >= leastAdvance || now()-to < leastAdvance) {
		m.progress, m.movedAt = to, m.time.Elapsed()
	}
}

// Progress returns the last advance that counted.
func (m *Monitor) Progress() bank.Stamp { return m.progress }

// Lost takes word that a rebuild could not get so many entries, those after a number.
func (m *Monitor) Lost(entries, after uint64) {
	m.lost = fmt.Sprintf("at least %d of its entries, those after number %d, were only in its lost folder, and are gone; their customers may have had answers",
		entries, after)
	m.log.Error(m.lost)
}

// Refusal says why a new request cannot be taken, or returns "".
func (m *Monitor) Refusal(f Facts) string {
	limit, consistent := f.Settings.RefuseAfter.Duration(), f.Settings.Mode == config.ConsistencyFirst
	switch {
	case f.Dispute != "" && (consistent || f.Rebuilding):
		return f.Dispute
	case f.Waits == nil:
		return "its data folder is new or restored, and it has yet to hear from " + strings.Join(f.Awaited, ", ")
	case f.Rebuilding:
		return "its data folder is new or restored, and " + f.Member.Joining()
	case f.Member.HandsOver():
		return "it is leaving the bank"
	case f.DiskFailure != nil:
		return failing(f.DiskFailure)
	case m.clock.grave() && consistent && limit > 0 && m.clock.wait > limit:
		return m.clock.text
	case f.Full:
		return fmt.Sprintf("%d requests are already waiting", requests.Limit)
	case f.Unsettled >= maxUnsettled:
		return fmt.Sprintf("%d entries are already unsettled", maxUnsettled)
	case limit > 0 && m.stalledFor(f) >= max(limit, leastStall):
		why, _ := m.describeStall(f)
		return why
	}
	return ""
}

func failing(disk error) string { return "its disk is failing: " + disk.Error() }

// NotReady says why a new request would be refused or stall, or returns "". Whatever keeps the ATM from
// final answers counts in either mode, though availability-first still answers provisionally. If the cause
// is only a stall, it also names those who are waited for.
func (m *Monitor) NotReady(f Facts) (why string, waitingFor []string) {
	if why = cmp.Or(f.Dispute, m.Refusal(f)); why == "" && m.clock.grave() {
		why = m.clock.text
	}
	if why == "" && m.stalledFor(f) > measure.Silence {
		return m.describeStall(f)
	}
	return why, nil
}

// Troubles names what ails the ATM, ready or not.
func (m *Monitor) Troubles(f Facts) (troubles []string) {
	if f.DiskFailure != nil {
		troubles = append(troubles, failing(f.DiskFailure))
	}
	for _, text := range []string{m.lost, m.clock.text} {
		if text != "" {
			troubles = append(troubles, text)
		}
	}
	return troubles
}

// WaitingFor names those who hold up a request with a stamp.
func (m *Monitor) WaitingFor(f Facts, stamp bank.Stamp, tolerant bool) []string {
	switch {
	case f.Waits == nil:
		return f.Awaited
	case m.clock.grave() && m.clock.kind == setBack:
		return []string{m.name} // its peers are not to blame
	}
	return f.Waits.WaitingFor(stamp, tolerant)
}

// stalledFor returns how long a consistency-first replica has stood still.
func (m *Monitor) stalledFor(f Facts) time.Duration {
	if f.Settings.Mode != config.ConsistencyFirst {
		return 0
	}
	return m.time.Elapsed() - m.movedAt
}

func (m *Monitor) describeStall(f Facts) (why string, waitingFor []string) {
	why = fmt.Sprintf("it is consistency-first and has been stalled for %v", m.stalledFor(f).Round(leastStall))
	if waitingFor = m.WaitingFor(f, m.progress+bank.Stamp(leastStall), true); waitingFor != nil {
		why += ", waiting for " + strings.Join(waitingFor, ", ")
	}
	if cause := f.Member.Why(); cause != "" {
		why += ". " + strings.TrimSuffix(cause, ".")
	}
	return why, waitingFor
}
