package sim

import (
	"slices"

	"calbank/bank"
)

// lossHazards are the faults of one ATM that loses its data folder. An entry is on a single disk until
// a peer has stored it, so a run that has these keeps to what the bank can survive: no other ATM crashes,
// and the folder goes only when all that its customers were told is on another disk. Nor does the ATM's
// clock step back, since without its lease only the clock bounds a promise that no peer has heard.
func lossHazards(s *site) []hazard {
	s.steadyClock = true
	backup := s.disk.copy()
	return []hazard{
		{"backup", func(*world) { backup = s.disk.copy() }},
		{"lost folder", func(w *world) { s.replaceDisk(newDisk(s.index, len(w.sites))) }},
		{"restored folder", func(*world) { s.replaceDisk(backup.copy()) }},
		{"crash", func(w *world) { s.crash("between steps", w.upTo(200*ms)) }},
		{"crash at a commit", func(w *world) { s.setTrap(pick(w, beforeCommit, afterCommit), w.random.IntN(3)) }},
	}
}

func (s *site) replaceDisk(with *disk) {
	if !s.answersAreReplicated() {
		return
	}
	s.crash("and loses its folder", 10*ms+s.upTo(200*ms))
	s.note("ATM %d's folder is replaced by one with %d own entries", s.index, len(with.streams[s.index]))
	s.tally["folder replaced"]++
	s.disk, with.rebuild = with, true
	for _, o := range s.history.operations {
		switch r, answered := o.answer(); {
		case o.atm != s.index:
		case !answered:
			o.replies = nil // its entry may be gone, and a repeat then makes another
		case !r.Final && r.Kind == bank.Deposit:
			o.abandoned = true // only the lost disk knew the balance on its receipt
		}
	}
}

// answersAreReplicated reports whether some peer has stored every entry that an answer rests on.
func (s *site) answersAreReplicated() bool {
	var copied bank.Stamp
	for _, peer := range s.sites {
		if peer != s {
			copied = max(copied, cursorAfter(peer.disk.streams[s.index]).Stamp)
		}
	}
	return !slices.ContainsFunc(s.history.operations, func(o *operation) bool {
		r, answered := o.answer()
		if !answered || o.atm != s.index {
			return false
		}
		told := s.disk.toldAbout(r.ID.Stamp)
		return r.ID.Stamp > copied || told != nil && told.Advice > copied
	})
}
