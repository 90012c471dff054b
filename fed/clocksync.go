package fed

import (
	"slices"
	"sync/atomic"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

const (
	// probeGap separates the probes at the start, and the two of each later pair.
	probeGap = 2 * time.Millisecond
	// startProbes is how many probes are sent at the start before waiting for their answers.
	startProbes = 10
	// probeGuard is how much the gap between two probes may change on the way.
	probeGuard = 500 * time.Microsecond
	// remembered is how many round trips a new one is compared with. A delay that lasts longer than
	// these is taken for a new route.
	remembered = 32
	// damping spreads a later correction over several exchanges, so that one bad one does little harm.
	damping = 4
)

// clockSync estimates the offset of the RTI's clock from round trips, as the precision time
// protocol does. That assumes the same delay both ways, which queueing breaks. So an exchange
// counts only if it is about as quick as any of late. After the start, probes also go in pairs, the
// coded probes of Geng et al.: the gap must be the same when they leave, are answered and return.
type clockSync struct {
	source reactors.TimeSource
	skew   func() time.Duration
	offset atomic.Int64 // physical actions read the clock from any goroutine
	trust  bool
	period time.Duration

	done      bool
	roundTrip time.Duration // the longest at the start

	number   uint64 // of the last probe sent
	burst    int    // probes left to send
	sendAt   time.Duration
	answers  int
	previous exchange
	best     exchange        // at the start
	recent   []time.Duration // round trips
}

type exchange struct {
	wire.Probe
	returned reactors.Time
}

func (e exchange) roundTrip() time.Duration { return e.returned.Sub(e.Sent) }
func (e exchange) offset() time.Duration    { return e.Answered.Sub(e.Sent) - e.roundTrip()/2 }

// Wall is the synchronized time, with any injected skew on top.
func (c *clockSync) Wall() reactors.Time {
	wall := c.source.Wall().Add(time.Duration(c.offset.Load()))
	if c.skew != nil {
		wall = wall.Add(c.skew())
	}
	return wall
}

func (c *clockSync) Elapsed() time.Duration { return c.source.Elapsed() }

// atRTI is the time on the RTI's clock, as the first probes found it.
func (c *clockSync) atRTI() reactors.Time { return c.source.Wall().Add(c.best.offset()) }

// connected starts over if the first probes may have been lost.
func (c *clockSync) connected() {
	if !c.done {
		c.burst, c.sendAt, c.answers = startProbes, c.Elapsed(), 0
	}
}

// probe returns the probe to send now, if any, and how long it is until the next.
func (c *clockSync) probe() (*wire.Probe, time.Duration) {
	now := c.Elapsed()
	if c.burst == 0 && (!c.done || c.trust || c.period <= 0) {
		return nil, Infinite
	}
	if now < c.sendAt {
		return nil, c.sendAt - now
	}
	if c.burst == 0 {
		c.burst = 2
	}
	c.number++
	c.sendAt = now + probeGap
	c.burst--
	if c.burst == 0 {
		c.sendAt = now + max(c.period, probeGap)
	}
	return &wire.Probe{Number: c.number, Sent: c.source.Wall()}, c.sendAt - now
}

func (c *clockSync) answered(p *wire.Probe) {
	e, before := exchange{Probe: *p, returned: c.source.Wall()}, c.previous
	c.previous = e
	c.recent = append(c.recent[max(len(c.recent)+1-remembered, 0):], e.roundTrip())
	if c.done {
		if !c.trust && e.keptGap(before) && e.roundTrip()-slices.Min(c.recent) <= probeGuard {
			c.offset.Add((int64(e.offset()) - c.offset.Load()) / damping)
		}
		return
	}
	if c.best.Number == 0 || e.roundTrip() < c.best.roundTrip() {
		c.best = e
	}
	c.roundTrip = max(c.roundTrip, e.roundTrip())
	c.answers++
	if c.answers == startProbes {
		c.done = true
		if !c.trust {
			c.offset.Store(int64(c.best.offset()))
		}
	}
}

func (e exchange) keptGap(before exchange) bool {
	gap := e.Sent.Sub(before.Sent)
	return e.Number == before.Number+1 &&
		(e.Answered.Sub(before.Answered)-gap).Abs() <= probeGuard && (e.returned.Sub(before.returned)-gap).Abs() <= probeGuard
}
