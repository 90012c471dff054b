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
	Settings *config.Settings
	// Closed says why the ATM takes no request in either mode: it is getting in, or leaving, or about to stop.
	Closed string
	// NoFinals says why no answer can be final until the operator acts.
	NoFinals    string
	DiskFailure error
	Full        bool // there is no room for another request
	Unsettled   int
	Waits       Waits
}

// Waits knows what holds up a request.
type Waits interface {
	// WaitingFor names those who have not promised a stamp, less their tolerance if that counts.
	WaitingFor(stamp bank.Stamp, tolerant bool) []string
	// Why gives the cause, if there is more to it than a slow peer.
	Why() string
}

// Monitor watches one ATM.
type Monitor struct {
	name string
	time reactors.TimeSource
	log  *slog.Logger

	progress bank.Stamp    // up to which requests have stopped waiting
	movedAt  time.Duration // on the monotonic clock
	clock    clockTrouble
}

// NewMonitor returns the monitor of the ATM with a name.
func NewMonitor(name string, time reactors.TimeSource, log *slog.Logger) *Monitor {
	return &Monitor{name: name, time: time, log: log, movedAt: time.Elapsed()}
}

// Advance takes the stamp up to which requests have stopped waiting. A clock that was set back gains a
// nanosecond a reading, and to creep behind a peer's is to stand still. Behind the ATM's own, nobody waits.
func (m *Monitor) Advance(to bank.Stamp, now func() bank.Stamp) {
	if to != m.progress && (to-m.progress >= leastAdvance || now()-to < leastAdvance) {
		m.progress, m.movedAt = to, m.time.Elapsed()
	}
}

// Progress returns the last advance that counted.
func (m *Monitor) Progress() bank.Stamp { return m.progress }

// Refusal says why a new request cannot be taken, or returns "".
func (m *Monitor) Refusal(f Facts) string {
	limit, consistent := f.Settings.RefuseAfter.Duration(), f.Settings.Mode == config.ConsistencyFirst
	switch {
	case f.Closed != "":
		return f.Closed
	case f.NoFinals != "" && consistent:
		return f.NoFinals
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
	why = cmp.Or(f.Closed, f.NoFinals, m.Refusal(f))
	if why == "" && m.clock.grave() {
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
	if m.clock.text != "" {
		troubles = append(troubles, m.clock.text)
	}
	return troubles
}

// WaitingFor names those who hold up a request with a stamp.
func (m *Monitor) WaitingFor(f Facts, stamp bank.Stamp, tolerant bool) []string {
	if m.clock.grave() && m.clock.kind == setBack {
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
	waitingFor = m.WaitingFor(f, m.progress+bank.Stamp(leastStall), true)
	if waitingFor != nil {
		why += ", waiting for " + strings.Join(waitingFor, ", ")
	}
	if cause := f.Waits.Why(); cause != "" {
		why += ". " + strings.TrimSuffix(cause, ".")
	}
	return why, waitingFor
}
