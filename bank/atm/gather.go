package atm

import (
	"runtime"
	"time"
)

const (
	// A bank is busy if it has settled busyEntries in the last busyWindow, which no class of people does.
	busyEntries, busyWindow = 64, 200 * time.Millisecond
	gatherTurns             = 4
	// On average a gathering takes less than this for each link of each peer, and for each waiting customer.
	// Past that the core is going to another program, and is not offered again for rivalFor.
	perLink, perCustomer, rivalFor = 750 * time.Microsecond, 50 * time.Microsecond, 2 * time.Second
)

// gatherer makes a busy ATM's batches larger. A step and its commit cost about the same for many requests
// as for one, so after each it offers its core to whoever waits for it. Where customers and peers share
// the machine, what they send meanwhile shares the next step. Unlike a timer, this takes no time on a
// core that nobody waits for.
type gatherer struct {
	busy     bool
	resumeAt time.Duration

	// The window in progress.
	since   time.Duration
	entries uint64        // settled at its start
	excess  time.Duration // of its gatherings, over what they should take
}

// due is asked after each step. An ATM with one customer has nobody to wait for.
func (g *gatherer) due(now time.Duration, entries uint64, customers int) bool {
	if passed := now - g.since; passed >= busyWindow {
		if g.excess > 0 {
			g.resumeAt = now + rivalFor
		}
		g.busy = passed < 2*busyWindow && entries >= g.entries+busyEntries
		g.since, g.entries, g.excess = now, entries, 0
	}
	return g.busy && customers > 1 && now >= g.resumeAt
}

// gather offers the core, and returns how long that took.
func (g *gatherer) gather(peers, customers int) time.Duration {
	began := time.Now()
	for range gatherTurns {
		runtime.Gosched() // the answers go out
		yieldCore()
	}
	took := time.Since(began)
	g.excess += took - time.Duration(peers*peers)*perLink - time.Duration(customers)*perCustomer
	return took
}
