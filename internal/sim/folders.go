package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/simbank"
)

// These troubles put wrong folders into a living bank.

func (w *world) copyDisks() (disks []*simbank.Disk) {
	for _, s := range w.sites {
		disks = append(disks, s.disk.Copy())
	}
	return disks
}

// abandonedHistory recovers the bank from Monday's backup, and lets it grow again. Then Tuesday's turn up.
func (w *world) abandonedHistory() {
	s := pick(w, w.sites...)
	monday := s.disk.Copy()
	monday.Rebuild = true
	w.deposit(w.random.IntN(len(w.sites)))
	w.trade(w.random.IntN(4))
	tuesday := w.copyDisks()
	if !w.recoverFrom(s, monday) {
		return
	}
	s.disk, s.absent, w.healed = monday, false, false
	s.start()
	w.regrow(len(w.sites) - 1)
	w.trade(w.random.IntN(6))
	w.intrude(tuesday, w.chance(0.5), atm.ErrForked)
}

// foreignHistory brings in folders of a bank with the same name and members, younger or older.
func (w *world) foreignHistory() {
	other := newWorld(w.random.Uint64(), len(w.sites), w.settings)
	skew := pick[time.Duration](w, -1, +1) * (time.Minute + w.upTo(time.Second))
	for _, s := range other.sites {
		s.setClock(skew)
	}
	other.converge()
	if other.err == nil {
		other.trade(w.random.IntN(16))
	}
	w.err = other.err
	w.intrude(other.copyDisks(), w.chance(0.5), atm.ErrOtherBank)
}

// oldCopy puts folders back by hand, which have entries of their own that the bank has and they lack.
func (w *world) oldCopy() {
	old := w.copyDisks()
	w.pass(300 * ms)
	for _, s := range w.sites {
		s.configure(func(s *config.Settings) { s.RefuseAfter = 0 })
		w.deposit(s.index)
	}
	w.trade(w.random.IntN(4))
	w.intrude(old, false, atm.ErrStale)
}

// intruder is an ATM that runs on a wrong folder.
type intruder struct {
	*atm.Core
	site *site
	err  error
}

func (i *intruder) Step() (idle time.Duration, _ error) {
	idle, i.err = i.Core.Step()
	if i.err != nil {
		i.site.note("ATM %d stops: %v", i.site.index, i.err)
		i.site.after(0, func() { i.site.net.Crash(i.site.index) })
		return time.Hour, nil
	}
	return idle, nil
}

// intrude runs a minority of the ATMs on wrong folders, restored or copied by hand. They must stop with an
// error. Any other ATM that stops fails the run, and so does a trace of theirs in the journal.
func (w *world) intrude(folders []*simbank.Disk, restored bool, want error) {
	if w.err != nil {
		return
	}
	restarted, sites, wrong := w.chance(0.5), shuffled(w, w.sites), 1+w.random.IntN(max((len(w.sites)-1)/2, 1))
	for _, s := range sites[wrong:] {
		if restarted {
			s.crash("between steps", w.upTo(300*ms))
		}
	}
	lasts := pick(w, 0, 0, 100*ms, 2*time.Second)
	var intruders []*intruder
	for _, s := range sites[:wrong] {
		s.crash("and loses its folder", time.Hour)
		for _, peer := range sites[wrong:] {
			w.cut(s.index, peer.index, lasts)
			w.cut(peer.index, s.index, lasts)
		}
		folders[s.index].Rebuild = restored
		intruders = append(intruders, s.runOn(folders[s.index], func(r atm.Receipt) {
			if r.Final {
				w.fail("ATM %d gave a final answer from a wrong folder: %+v", s.index, r)
			}
		}))
	}
	w.note("restored: %t; the others restarted: %t", restored, restarted)
	w.pass(lasts + 1500*ms)
	for _, i := range intruders {
		// Two old copies that have met have begun another history together.
		if wrong > 1 && errors.Is(want, atm.ErrStale) && errors.Is(i.err, atm.ErrForked) {
			w.net.Crash(i.site.index)
			continue
		}
		w.judge(i, want, sites[wrong], restarted && len(sites) == 2)
		w.net.Crash(i.site.index)
	}
	for _, s := range sites[wrong:] {
		if why := s.process.core.Status().NotReady; len(sites) > 2 && strings.Contains(why, "histories") {
			w.fail("ATM %d, which is healthy, says %q", s.index, why)
		}
	}
	for _, i := range intruders {
		if len(sites) > 2 {
			i.site.replaceDisk(simbank.NewDisk())
		}
		i.site.start()
	}
}

// runOn runs an ATM on a folder that is not the bank's.
func (s *site) runOn(folder *simbank.Disk, answered func(atm.Receipt)) *intruder {
	core, err := atm.NewCore(atm.CoreConfig{
		Members: s.names, Self: s.index, Settings: s.settings, Disk: folder, Time: s.net.Time(s.index),
		Send: func(to int, packet []byte) { s.send(s.index, to, packet) }, Answered: answered,
	})
	if err != nil {
		panic(err)
	}
	// It may refuse these.
	_, _, _ = core.Submit(atm.Request{Kind: bank.Query, Account: "1001"})
	if s.chance(0.5) {
		_, _, _ = core.Submit(atm.Request{Kind: bank.Deposit, Account: "1001", Amount: 1, Key: "at a wrong folder"})
	}
	i := &intruder{Core: core, site: s}
	s.net.Attach(s.index, i)
	return i
}

// judge requires that an intruder has stopped or, where nobody can tell, that both sides say so.
func (w *world) judge(i *intruder, want error, healthy *site, mayBeUndecided bool) {
	disputes := func(c *atm.Core) bool { return strings.Contains(c.Status().NotReady, "nobody can tell") }
	switch {
	case w.err != nil:
	case errors.Is(i.err, want):
		w.tally["wrong folder: stopped"]++
	case i.err == nil && mayBeUndecided && disputes(i.Core) && disputes(healthy.process.core):
		w.tally["wrong folder: disputed"]++
	default:
		w.fail("ATM %d, on a wrong folder, has the error %v and says %q", i.site.index, i.err, i.Status().NotReady)
	}
}

// snapshotLosesAnswer has a bare majority give a final answer. All of it but one are then put back from
// snapshots, and go on with the rest. When that one returns, both sides must list what the bank has lost.
func (w *world) snapshotLosesAnswer() {
	sites := shuffled(w, w.sites)
	holder, majority := sites[0], len(sites)/2+1
	for _, s := range sites {
		s.configure(func(s *config.Settings) { s.Mode, s.Quorum, s.Tolerance = config.ConsistencyFirst, true, 0 })
	}
	early := w.copyDisks()
	for _, s := range sites[majority:] {
		s.crash("for long", time.Hour)
	}
	w.pass(time.Second + w.upTo(time.Second))
	snapshots := pick(w, early, w.copyDisks())
	lost := w.deposit(holder.index)
	for end := w.net.Now() + time.Second; !lost.done() && w.err == nil && w.net.Now() < end; {
		w.pass(ms)
	}
	w.pass(pick(w, 0, time.Second))
	receipt, _ := lost.answer()
	lost.replies, lost.abandoned, lost.orphaned, w.history.samples = nil, true, true, nil
	for _, s := range sites[:majority] {
		s.crash("with all the others", time.Hour)
	}
	for _, s := range sites[1:] {
		if slices.Index(sites, s) < majority {
			s.disk = snapshots[s.index]
		}
		s.start()
	}
	w.pass(time.Second)
	if w.chance(0.7) {
		w.deposit(sites[1].index)
	}
	w.pass(time.Second)
	returned := holder.runOn(holder.disk, func(atm.Receipt) {})
	w.pass(2 * time.Second)
	lists := func(s *site) bool {
		return s.process != nil && strings.Contains(strings.Join(s.process.core.Status().Troubles, " "), receipt.ID.String())
	}
	if returned.err == nil || !strings.Contains(returned.err.Error(), receipt.ID.String()) || !slices.ContainsFunc(sites[1:], lists) {
		w.fail("the bank has lost %+v, and the ATM that holds it has the error %v", receipt, returned.err)
	}
	w.net.Crash(holder.index)
	holder.replaceDisk(simbank.NewDisk())
}
