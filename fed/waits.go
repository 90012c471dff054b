package fed

import (
	"cmp"
	"slices"
	"time"

	"calbank/reactors"
)

// readingGap is how close two readings can be before they are kept as one.
const readingGap = 250 * time.Microsecond

// waits tracks which times have been waited out under an STA. A time has been once the clock is
// STA past it, or once STA has elapsed since the clock showed it. The second rule keeps a clock
// that steps back from lengthening a wait.
type waits struct {
	sta      time.Duration
	over     reactors.Time // every time up to this has been waited out
	ripe     reactors.Time // the latest reading that is STA old
	readings []reading     // the younger ones
}

type reading struct {
	elapsed time.Duration
	clock   reactors.Time
}

func newWaits(sta time.Duration) waits {
	return waits{sta: sta, over: reactors.Never.Time, ripe: reactors.Never.Time}
}

// update takes a reading. Readings ripen under centralized coordination too, but count only when
// inForce, so that a switch releases at once what has waited long enough.
func (w *waits) update(now reactors.Time, elapsed time.Duration, inForce bool) {
	if w.sta == Infinite {
		return
	}
	if n := len(w.readings); n > 0 && elapsed-w.readings[n-1].elapsed < readingGap && now.Sub(w.readings[n-1].clock) < readingGap {
		w.readings[n-1].clock = now
	} else {
		w.readings = append(w.readings, reading{elapsed, now})
	}
	// A merged reading is up to readingGap younger than it says.
	for len(w.readings) > 0 && elapsed-w.readings[0].elapsed-readingGap >= w.sta {
		w.ripe, w.readings = w.readings[0].clock, w.readings[1:]
	}
	if inForce {
		w.over = max(w.over, w.ripe, now.Add(-w.sta))
	}
}

// until returns how long it is until t has been waited out, or Infinite if it already has.
func (w *waits) until(t reactors.Time, clock *reactors.Clock) time.Duration {
	if w.sta == Infinite || t <= w.over {
		return Infinite
	}
	wait := clock.Until(t.Add(w.sta))
	i, _ := slices.BinarySearchFunc(w.readings, t, func(r reading, t reactors.Time) int { return cmp.Compare(r.clock, t) })
	if i < len(w.readings) {
		wait = min(wait, w.sta-(clock.Elapsed()-w.readings[i].elapsed-readingGap))
	}
	return wait
}
