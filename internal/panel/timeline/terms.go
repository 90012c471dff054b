package timeline

import (
	"math"
	"time"

	"calbank/config"
)

// Decider is what sets the wait in a Reading.
type Decider int

// The deciders.
const (
	ByLatency   Decider = iota // wait = latency − staleness
	ByRoundTrip                // to a majority of disks
	ByMaxWait                  // which ends the wait for that round trip
	ByOffset                   // the ATM's own work
)

// Terms are a Reading as the panel states it, in figures that add up.
type Terms struct {
	Decider                  Decider
	Wait, Latency, Staleness config.Millis
	// Allowed is the staleness that the ATM would accept. It is more than Staleness when news comes sooner than that.
	Allowed config.Millis
}

// Terms works out a reading of the named ATM.
func (sc *Scene) Terms(atm string, r Reading) Terms {
	t := Terms{Latency: legible(r.Latency), Allowed: legible(r.Inconsistency)}
	// A replica's time may still be ahead from earlier settings, but consistency-first gives no answer on that.
	if sc.Settings.Mode != config.AvailabilityFirst {
		t.Allowed = min(t.Allowed, sc.Settings.ToleranceOn(r.Peer, atm))
	}
	t.Staleness = min(t.Allowed, max(t.Latency, 0))
	t.Wait = t.Latency - t.Staleness

	switch {
	case r.Silent || t.Wait >= 0 && !clearlyLonger(r.Predicted, t.Wait):
		return t
	case r.RoundTrip == 0:
		t.Decider = ByOffset
	case sc.Settings.Mode == config.AvailabilityFirst && r.RoundTrip > sc.Settings.MaxWait:
		t.Decider = ByMaxWait
	default:
		t.Decider = ByRoundTrip
	}
	t.Wait = legible(r.Predicted)
	return t
}

// clearlyLonger allows for the noise between two readings of one time, with which an explanation must not change.
func clearlyLonger(a, b config.Millis) bool {
	const noise, share = 2, 0.1
	return a > b+max(noise, share*b)
}

// legible rounds to the digits that are written, so that a difference is that of the figures on the screen.
func legible(ms config.Millis) config.Millis {
	if math.Abs(float64(ms)) < 10 {
		return config.Millis(math.Round(float64(ms)*10) / 10)
	}
	return config.Millis(math.Round(float64(ms)))
}

// WaitedBy returns how long the longest-waiting customer of a stalled ATM has waited by a time, or 0 if there
// is none or that is not known. Every figure of an open wait comes from here, so that they agree.
func (n Node) WaitedBy(now time.Time) config.Millis {
	if !n.Stalled() || n.WaitingSince.IsZero() {
		return 0
	}
	return max(0, config.InMillis(now.Sub(n.WaitingSince)))
}
