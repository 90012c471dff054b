package sim

import (
	"slices"

	"calbank/bank"
	"calbank/internal/simbank"
)

// lossHazards are the faults of one ATM that loses its data folder. An entry is on a single disk until
// a peer has stored it, so a run that has these keeps to what the bank can survive: no other ATM crashes,
// and the folder goes only when all that its customers were told is on another disk. Nor does the ATM's
// clock step back, since without its lease only the clock bounds a promise that no peer has heard.
func lossHazards(s *site) []hazard {
	s.steadyClock = true
	s.backup = s.disk.Copy()
	return []hazard{
		{"backup", func(*world) { s.backup = s.disk.Copy() }},
		{"lost folder", func(w *world) { s.replaceDisk(simbank.NewDisk(s.index, len(w.sites))) }},
		{"restored folder", func(*world) { s.replaceDisk(s.backup.Copy()) }},
		{"crash", func(w *world) { s.crash("between steps", w.upTo(200*ms)) }},
		{"crash at a commit", func(w *world) { s.setTrap(pick(w, beforeCommit, afterCommit), w.random.IntN(3)) }},
	}
}

func (s *site) replaceDisk(with *simbank.Disk) {
	if !s.answersAreReplicated() {
		return
	}
	s.crash("and loses its folder", 10*ms+s.upTo(200*ms))
	s.note("ATM %d's folder is replaced by one with %d own entries", s.index, len(with.Streams[s.index]))
	s.tally["folder replaced"]++
	s.disk, with.Rebuild = with, true
	if s.backup != nil && s.backup.Last(s.index) > s.replicated() {
		// The bank may now go on without an entry of the backup's, which makes that an old copy.
		s.backup = with.Copy()
	}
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

// replicated returns the stamp of the ATM's last entry that some peer has stored.
func (s *site) replicated() (last bank.Stamp) {
	for _, peer := range s.sites {
		if peer != s {
			last = max(last, peer.disk.Last(s.index))
		}
	}
	return last
}

// answersAreReplicated reports whether some peer has stored every entry that an answer rests on.
func (s *site) answersAreReplicated() bool {
	copied := s.replicated()
	return !slices.ContainsFunc(s.history.operations, func(o *operation) bool {
		r, answered := o.answer()
		if !answered || o.atm != s.index {
			return false
		}
		told := s.disk.ToldOf(r.ID)
		return r.ID.Stamp > copied || told != nil && told.Advice > copied
	})
}
