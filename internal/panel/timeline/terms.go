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
	// Work is what the ATMs and their disks add to a wait that latency decides, if that is worth a mention.
	Work config.Millis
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
	case r.Silent:
		return t
	case t.Wait >= 0 && (r.RoundTrip == 0 || !clearlyLonger(r.RoundTrip, t.Wait) || r.Predicted <= t.Wait):
		if work := r.Predicted - t.Wait; work >= noise {
			t.Work = legible(work)
		}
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

// noise is by how much two readings of one time differ on a quiet machine.
const noise config.Millis = 2

// clearlyLonger tells a round trip that crosses two links where a promise crosses one, from a round trip that only
// has disks on top. Chance must not decide which of the two explains a wait.
func clearlyLonger(a, b config.Millis) bool { return a > 1.5*b+noise }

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
