package sim

import (
	"errors"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/simbank"
)

var memberHazards = []hazard{
	{"a disk is destroyed", func(w *world) { s := pick(w, w.sites...); s.destroy(simbank.NewDisk()) }},
	{"a disk is destroyed as it answers", (*world).destroyAtNextAnswer},
	{"a disk forgets its last commits", func(w *world) { pick(w, w.sites...).forget() }},
	{"a disk forgets as a peer answers", (*world).forgetAtNextAnswer},
	{"a disk is backed up, and later restored", (*world).restoreLater},
	{"a member is added", (*world).addMember},
	{"a member is removed", (*world).removeMember},
	{"a retired folder comes back", func(w *world) { pick(w, w.sites...).bringBackRetired() }},
}

// siteLinks is the network's members in the order of one process's links: those in its file, the
// RTIs, and then the rest.
type siteLinks struct {
	members []int
	names   []string // of the sites
}

func (w *world) linksFor(listed int) siteLinks {
	l := siteLinks{names: w.names}
	for _, span := range [][2]int{{0, listed}, {w.rti(), len(w.links)}, {listed, w.rti()}} {
		for member := span[0]; member < span[1]; member++ {
			l.members = append(l.members, member)
		}
	}
	return l
}

func (l siteLinks) link(member int) int { return slices.Index(l.members, member) }

func (l siteLinks) Find(name, _ string) int { return l.link(slices.Index(l.names, name)) }

func (l siteLinks) Name(link int) string {
	if member := l.members[link]; member < len(l.names) {
		return l.names[member]
	}
	return "rti"
}

// lost counts the members whose disks are gone, and that have not been replaced yet.
func (w *world) lost(e *atm.Epoch) (n int) {
	for _, s := range w.sites {
		if s.lost && s.process != nil && !s.process.core.Status().Rebuilding {
			s.lost = false
		}
		if s.lost && (slices.Contains(e.Members, w.names[s.index]) || s.invited) {
			n++
		}
	}
	return n
}

// mayLose reports whether a bank is bound to survive the loss of a disk: a majority must be left, whatever
// comes of a removal.
func (w *world) mayLose(s *site) bool {
	e := w.epoch()
	// While all who know of a removal are down, the epoch still has the leaver.
	present := slices.DeleteFunc(slices.Clone(w.sites), func(s *site) bool { return s.absent })
	size, lost := min(len(e.Members), len(present)), w.lost(e)
	if w.leaver != "" {
		size--
	}
	if !s.lost {
		lost++
	}
	founded := !slices.ContainsFunc(w.sites[:w.founders], func(s *site) bool { return !s.lost && len(s.disk.Journal) == 0 })
	return founded && 2*lost < size && !s.absent && s.parked == nil
}

// destroy puts another folder in the place of an ATM's. Its final answers must stand. What its other
// customers were told may be lost, so they ask again under their keys.
func (s *site) destroy(with *simbank.Disk) {
	if s.mayLose(s) {
		s.replaceDisk(with)
	}
}

func (s *site) replaceDisk(with *simbank.Disk) {
	s.crash("and its disk is destroyed", 10*ms+s.upTo(500*ms))
	s.tally["disk destroyed"]++
	if !s.lost && slices.Contains(s.epoch().Members, s.names[s.index]) { // a folder that was never let in is not retired
		s.retired = s.disk
	}
	s.destroyed++
	s.disk, with.Rebuild, s.lost, s.listed = with, true, true, len(s.sites)
	for _, o := range s.history.operations {
		if r, answered := o.answer(); o.atm == s.index && o.called <= s.net.Now() && o.request.Kind != bank.Query && !o.refused && !o.orphaned && (!answered || !r.Final) {
			o.replies, o.deadline = nil, 0
			s.insist(o, s.net.Now())
		}
	}
}

func (w *world) destroyAtNextAnswer() {
	s := pick(w, w.sites...)
	s.onFinal = func() { w.later(0, func() { s.destroy(simbank.NewDisk()) }) }
}

// forget kills an ATM and damages the end of its log. Only the disk's own report tells the ATM of that.
func (s *site) forget() {
	damaged := new(*s.disk)
	damaged.Forget(1 + s.random.IntN(simbank.MaxForgotten))
	if !damaged.Forgot || !s.mayLose(s) {
		return
	}
	rebuild := damaged.Rebuild
	s.replaceDisk(damaged)
	damaged.Rebuild = rebuild
	s.tally["commits forgotten"]++
}

func (w *world) forgetAtNextAnswer() {
	answers, forgets := pick(w, w.sites...), pick(w, w.sites...)
	answers.onFinal = func() { w.later(0, forgets.forget) }
}

func (w *world) restoreLater() {
	s := pick(w, w.sites...)
	if backup := s.disk.Copy(); s.parked == nil {
		w.later(w.upTo(time.Second), func() { s.destroy(backup) })
	}
}

// ask makes a request of every running ATM, as the panel does, and reports whether one took it.
func (w *world) ask(request func(*atm.Core) error) (taken bool) {
	for _, s := range w.sites {
		if s.process == nil || s.parked != nil {
			continue
		}
		switch err := request(s.process.core); {
		case err == nil:
			taken = true
			w.net.Wake(s.index)
		case !errors.Is(err, atm.ErrMembersFixed) && !errors.Is(err, atm.ErrUnknownMember):
			w.fail("%w", err)
		}
	}
	return taken
}

func (w *world) addMember() {
	i := slices.IndexFunc(w.sites, func(s *site) bool { return s.absent })
	if i < 0 || !w.ask(func(c *atm.Core) error { return c.AddMember(w.names[i]) }) {
		return
	}
	s := w.sites[i]
	w.note("ATM %d is asked to join", i)
	w.tally["member invited"]++
	s.disk, s.absent, s.invited, s.lost, s.listed = simbank.NewDisk(), false, true, false, len(w.sites)
	s.mayBeLeaving = false
	s.start()
}

func (w *world) removeMember() {
	e := w.epoch()
	if w.leaver != "" && !slices.Contains(e.Members, w.leaver) {
		w.leaver = ""
	}
	name := pick(w, e.Members...)
	// A folder that has begun to take the leaver's place could be removed in its stead.
	if w.leaver == "" && 2*w.lost(e) < len(e.Members)-1 && w.ask(func(c *atm.Core) error { return c.RemoveMember(name) }) {
		w.note("%s is asked to leave", name)
		w.leaver, w.sites[slices.Index(w.names, name)].mayBeLeaving = name, true
	}
}

// leave ends an ATM that is no member any more. Unless it has handed over, only its final answers
// are still held to account.
func (s *site) leave(why error) {
	s.crash("and has left the bank", time.Hour)
	s.note("ATM %d has left: %v", s.index, why)
	s.tally["member left"]++
	s.absent, s.invited, s.retired = true, false, s.disk
	handedOver := errors.Is(why, atm.ErrRemoved)
	if handedOver {
		s.tally["member left, having handed over"]++
	}
	s.orphanCustomers(handedOver)
}

func (s *site) orphanCustomers(handedOver bool) {
	for _, o := range s.history.operations {
		if r, answered := o.answer(); o.atm == s.index && o.called <= s.net.Now() && !o.orphaned {
			if o.abandoned, o.orphaned, o.deadline = true, true, 0; !answered || !r.Final && !handedOver {
				o.replies = nil
			}
		}
	}
}

// reconcile stands in for the receipts that an ATM which has left can no longer give. The journal
// supplies the settlement of a provisional answer, and the whole of one that was not kept.
func (h *history) reconcile(now time.Duration) {
	journal := h.replicas[0].journal
	for _, o := range h.operations {
		i := slices.IndexFunc(journal, func(p bank.Posting) bool { return p.ID == o.id })
		if !o.orphaned || i < 0 {
			continue
		}
		p := journal[i]
		r, kept := o.answer()
		if !kept {
			r = reply{Receipt: atm.Receipt{ID: p.ID, Kind: p.Kind, Answer: p.Answer, Final: true, Fee: p.Fee, Tag: p.Tag}, at: now}
		}
		if j := slices.IndexFunc(journal, func(a bank.Posting) bool { return a.Kind == bank.Advice && a.Debit() == p.ID }); j >= 0 {
			if r.Settlement, r.Fee = journal[j].Settlement, p.Fee+journal[j].Fee; !kept {
				r.Answer, r.Final, r.Tag = journal[j].Told, false, bank.Tag{}
			}
		} else if !r.Final {
			r.Settlement = bank.Confirmed
		}
		o.replies = append(o.replies, r.amongAttempts(&p, journal))
	}
}

// bringBackRetired starts an ATM on the folder of an origin that the bank has retired, which must stop.
func (s *site) bringBackRetired() {
	if s.retired == nil || s.lost || s.absent || s.parked != nil || s.process == nil || s.process.core.Status().Rebuilding {
		return
	}
	s.crash("and is started on a retired folder", 0)
	s.parked, s.disk = s.disk, s.retired
}

// unpark gives an ATM its own folder back, once the retired one has stopped.
func (s *site) unpark() {
	s.crash("as its folder is retired", s.upTo(100*ms))
	s.tally["retired folder stopped"]++
	s.disk, s.parked = s.parked, nil
}
