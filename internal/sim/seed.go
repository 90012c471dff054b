package sim

import (
	"io"
	"math/rand/v2"
	"slices"
	"time"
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
	w := newWorldWith(seed, pick(dice, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6, 7), pick(dice, 1, 1, 1, 1, 2, 3), dice.randomSettings())
	w.log = log
	w.note("%d ATMs, %d RTIs, %s, with tolerance %v ms and max wait %v ms", len(w.sites), len(w.rtiUp), w.settings.Mode, w.settings.Tolerance, w.settings.MaxWait)
	err := w.play(w.storm)
	return Result{Err: err, Trace: w.trace.Sum64(), Tally: w.tally}
}

// storm is a run's script: customers and faults at random.
func (w *world) storm() {
	latency, jitter := pick(w, 0, ms/10, 2*ms, 25*ms), pick(w, 0, 0, ms, 10*ms)
	for from, to := range w.eachLink {
		w.changeLink(from, to, func(p *path) { p.latency, p.jitter = latency, jitter })
	}
	// Most banks get to open before the faults begin.
	if w.chance(0.85) {
		w.converge()
	}
	start, length := w.net.Now(), pick(w, 300*ms, 600*ms, 600*ms, 1500*ms)
	if len(w.rtiUp) > 1 {
		length *= 2 // a standby takes over after half a second
	}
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
	w.narrowClocks()
}

// chooseHazards leaves many kinds out of each run. With all of them at once the bank would mostly be
// down, and one fault would hide another.
func (w *world) chooseHazards() []hazard {
	if w.chance(0.2) {
		return append(shuffled(w, harmlessHazards)[:w.random.IntN(6)], lossHazards(pick(w, w.sites...))...)
	}
	all := shuffled(w, slices.Concat(harmlessHazards, crashHazards))
	return all[:1+w.random.IntN(len(all))]
}

// narrowClocks sets every clock forward to near the latest time that any has shown. The bank would
// converge without it, but only once the slowest clock had got there by itself.
func (w *world) narrowClocks() {
	for _, s := range w.sites {
		if near := w.greatestSkew - w.upTo(200*ms); s.skew < near {
			s.setClock(near)
		}
	}
}
