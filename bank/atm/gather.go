package atm

import (
	"runtime"
	"time"
)

const (
	// A bank is busy if it has settled busyEntries in the last busyWindow, which no class of people does.
	busyEntries, busyWindow = 64, 200 * time.Millisecond
	gatherTurns             = 4
)

// gatherer makes a busy ATM's batches larger. A step and its commit cost about the same for many requests
// as for one, so after each it offers its core to whoever waits for it. Where customers and peers share
// the machine, what they send meanwhile shares the next step. Unlike a timer, this takes no time on a
// core that nobody waits for.
type gatherer struct {
	busy    bool
	since   time.Duration
	entries uint64 // settled by then
}

// note is due after each step, and reports whether to gather. An ATM with one customer has nobody to wait for.
func (g *gatherer) note(now time.Duration, entries uint64, customers int) bool {
	if passed := now - g.since; passed >= busyWindow {
		*g = gatherer{passed < 2*busyWindow && entries >= g.entries+busyEntries, now, entries}
	}
	return g.busy && customers > 1
}

// gather returns what is left of idle.
func gather(idle time.Duration) time.Duration {
	began := time.Now()
	for range gatherTurns {
		runtime.Gosched() // the answers go out
		yieldCore()
	}
	return idle - time.Since(began)
}
