package sim

import (
	"errors"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
)

// loseMajority recovers a bank from one folder, caught at any moment of a storm. The other folders then
// turn up, and must stop. Every final answer that the recovery vouched for must stand.
func (w *world) loseMajority() {
	length := pick(w, 300*ms, 1500*ms)
	w.crowd(w.net.Now(), w.net.Now()+length, 10+w.random.IntN(40))
	for range w.random.IntN(6) {
		h := pick(w, slices.Concat(epochHazards[:5], harmlessHazards[:6])...)
		w.later(w.upTo(length), func() { h.strike(w) })
	}
	w.pass(length/4 + time.Duration(w.random.Int64N(int64(length))))
	sites := shuffled(w, w.sites)
	s := sites[0]
	folder := s.disk.Copy()
	if folder.Rebuild = w.chance(0.3); folder.Rebuild {
		w.pass(w.upTo(300 * ms)) // it is a backup, and the bank goes on a little
	}
	for _, s := range sites {
		s.crash("for good", time.Hour)
		s.absent = true
	}
	w.heal()
	w.setLatency(pick(w, 0, 2*ms), 0)
	before := len(w.history.operations)

	var through bank.Stamp
	config := atm.CoreConfig{Members: s.names, Self: s.index, Disk: folder, Time: w.net.Time(s.index)}
	if err := atm.Recover(config, func(kept atm.Salvage) error { through = kept.Through; return nil }); err != nil {
		w.fail("recover: %w", err)
		return
	}
	w.note("the bank is recovered from ATM %d, with all final answers through %d", s.index, through)
	w.forgetAllBut(before, through)
	w.revision, w.destroyed, w.recovered = int64(config.Time.Wall()), len(sites), true

	var old []*intruder
	for _, other := range sites[1:][:w.random.IntN(len(sites))] {
		old = append(old, other.runOn(other.disk, func(atm.Receipt) {}))
	}
	w.pass(length + w.upTo(time.Second)) // time for those to form a majority, and for the last customers to give up
	s.disk, s.absent = folder, false
	s.start()
	w.pass(1500 * ms)
	for _, i := range old {
		if w.tally["old member fenced"]++; !errors.Is(i.err, atm.ErrForked) {
			w.fail("ATM %d, from before the recovery, has the error %v", i.site.index, i.err)
		}
	}
	for range w.random.IntN(len(sites)) {
		w.converge()
		w.addMember()
		w.pass(time.Second)
	}
}

// forgetAllBut holds the bank, of the operations so far, only to the final answers through a stamp.
func (w *world) forgetAllBut(operations int, through bank.Stamp) {
	w.history.samples = nil
	for _, o := range w.history.operations[:operations] {
		r, answered := o.answer()
		if o.abandoned, o.orphaned, o.deadline = true, true, 0; answered && r.Final && r.Tag.Time <= through {
			o.replies = []reply{r}
		} else {
			o.replies = nil
		}
	}
}
