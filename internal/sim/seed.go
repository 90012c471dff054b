package sim

import (
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/config"
)

// Result is what one run did.
type Result struct {
	// Err lists what went wrong, or is nil.
	Err error
	// Trace is a hash of every packet and receipt, with its time. A replay has the same.
	Trace uint64
	// Tally counts faults and outcomes by name.
	Tally map[string]int
}

// Run runs the bank that a seed describes, and checks it. The story of the run goes to log, unless
// that is nil.
func Run(seed uint64, log io.Writer) Result {
	dice := &world{random: rand.New(rand.NewPCG(seed, 2))}
	founders, spares := pick(dice, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 5, 5, 7), pick(dice, 0, 0, 0, 0, 1, 2)
	settings := dice.randomSettings()
	settings.SuspectAfter = pick[config.Millis](dice, 200, 400)
	w := newWorldWith(seed, founders+spares, pick(dice, 1, 1, 1, 1, 2, 3), settings)
	w.log = log
	w.foundWith(founders)
	w.note("%d ATMs, %d RTIs, %s", founders, len(w.rtiUp), describeSettings(settings))
	err := w.play(func() {
		w.storm()
		if w.chance(0.3) {
			w.requireMajorityServes()
		}
	})
	return Result{Err: err, Trace: w.trace.Sum64(), Tally: w.tally}
}

// storm is a run's script: customers and faults at random.
func (w *world) storm() {
	w.setLatency(pick(w, 0, ms/10, 2*ms, 2*ms, 25*ms), pick(w, 0, 0, ms, 10*ms))
	// Most banks get to open before the faults begin.
	if w.chance(0.85) {
		w.converge()
	}
	start, length := w.net.Now(), pick(w, 300*ms, 600*ms, 1500*ms, 1500*ms, 3000*ms)
	w.crowd(start, start+length, 10+w.random.IntN(70))
	hazards := w.chooseHazards()
	for range w.random.IntN(20) {
		h := pick(w, hazards...)
		w.later(time.Duration(w.random.Int64N(int64(length))), func() {
			w.tally["fault: "+h.name]++
			h.strike(w)
		})
	}
	w.runUntil(start + length)
	// An ATM that is far away, or whose clock is behind, would rightly stay out.
	w.setLatency(pick(w, 0, 2*ms, 25*ms), pick(w, 0, ms))
	for _, s := range w.sites {
		s.setClock(max(s.skew, w.greatestSkew-w.upTo(30*ms)))
	}
	w.heal()
}

// chooseHazards leaves many kinds out of each run. With all of them at once the bank would mostly be
// down, and one fault would hide another.
func (w *world) chooseHazards() []hazard {
	hazards := shuffled(w, slices.Concat(harmlessHazards, crashHazards))[:1+w.random.IntN(12)]
	if w.chance(0.7) {
		hazards = append(hazards, shuffled(w, epochHazards)[:1+w.random.IntN(len(epochHazards))]...)
	}
	if w.founders < len(w.sites) || w.chance(0.3) {
		hazards = slices.Concat(hazards, memberHazards, memberHazards)
	}
	return hazards
}
