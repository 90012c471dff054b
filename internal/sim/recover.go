package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/simbank"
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
	folder.Rebuild = w.chance(0.3)
	if folder.Rebuild {
		w.pass(w.upTo(300 * ms)) // it is a backup, and the bank goes on a little
	}
	if !w.recoverFrom(s, folder) {
		return
	}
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
	w.regrow(w.random.IntN(len(sites)))
}

// recoverFrom ends every ATM, and makes a folder the start of a new history. It reports whether that worked.
func (w *world) recoverFrom(s *site, folder *simbank.Disk) bool {
	for _, s := range w.sites {
		s.crash("for good", time.Hour)
		s.absent, s.lost = true, false
	}
	w.heal()
	w.setLatency(pick(w, 0, 2*ms), 0)
	var through bank.Stamp
	config := atm.CoreConfig{Members: s.names, Self: s.index, Disk: folder, Time: w.net.Time(s.index)}
	err := atm.Recover(config, func(kept atm.Salvage) error {
		through = kept.Through
		if kept.Complete {
			through = bank.Forever
			w.tally["recovery that loses nothing final"]++
		}
		return nil
	})
	if err != nil {
		w.fail("recover: %w", err)
		return false
	}
	w.note("the bank is recovered from ATM %d, with all final answers through %d", s.index, through)
	w.forgetAllBut(len(w.history.operations), through)
	w.destroyed = len(w.sites)
	return true
}

// regrow adds so many of the absent ATMs again, empty.
func (w *world) regrow(atms int) {
	for range atms {
		w.converge()
		w.addMember()
		w.pass(time.Second)
	}
}

// destroyMajority empties so many folders that no majority is left. Every ATM must say so, none may give a
// final answer, and a recovery from a survivor must bring the bank back.
func (w *world) destroyMajority() {
	sites := shuffled(w, w.sites)
	survivors := 1 + w.random.IntN(len(sites)/2)
	for _, s := range sites[survivors:] {
		s.replaceDisk(simbank.NewDisk())
	}
	w.pass(5 * time.Second)
	asked := w.deposit(sites[0].index)
	w.pass(time.Second)
	if r, _ := asked.answer(); r.Final {
		w.fail("%v is final with no majority", asked)
	}
	for _, s := range sites {
		status := s.process.core.Status()
		if !status.Epoch.MajorityLost || !strings.Contains(status.NotReady, "atm recover") {
			w.fail("with no majority left, ATM %d says %q", s.index, status.NotReady)
		}
	}
	if s := sites[0]; w.recoverFrom(s, s.disk) {
		s.absent = false
		s.start()
		w.regrow(len(sites) - 1)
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
