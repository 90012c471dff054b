package sim

import (
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

// epochHazards last longer than the others, so that ATMs are left out wherever most have quorum on.
var epochHazards = []hazard{
	{"one ATM is cut off", func(w *world) { w.isolate(w.random.IntN(len(w.sites)), w.outlasting()) }},
	{"one ATM is deaf or unheard", (*world).halfIsolate},
	{"star", func(w *world) { w.star(shuffled(w, w.sites), w.outlasting()) }},
	{"chain", func(w *world) { w.chain(shuffled(w, w.sites), w.outlasting()) }},
	{"long crash", func(w *world) { pick(w, w.sites...).crash("for long", w.outlasting()) }},
	{"the leader is cut off", (*world).cutLeader},
	{"crash in a change of epoch", (*world).trapChange},
	{"a slow clock is cut off", (*world).cutSlowClock},
	{"a leader that lacks entries closes the epoch", (*world).closeAtLaggingLeader},
}

func (w *world) setLatency(latency, jitter time.Duration) {
	for from, to := range w.eachLink {
		w.changeLink(from, to, func(p *path) { p.latency, p.jitter = latency, jitter })
	}
}

// outlasting draws a time that is mostly over the bound on trailing.
func (w *world) outlasting() time.Duration {
	return w.settings.SuspectAfter.Duration()*3/4 + w.upTo(time.Second) + w.upTo(200*ms)
}

func (w *world) setQuorum(on bool, at []*site) {
	for _, s := range at {
		s.configure(func(s *config.Settings) { s.Quorum = on })
	}
}

func (w *world) switchQuorum() {
	w.setQuorum(w.chance(0.5), shuffled(w, w.sites)[w.random.IntN(len(w.sites))*w.random.IntN(2):])
}

// closeAtLaggingLeader has the epoch change while the others fold entries that have yet to reach its leader.
func (w *world) closeAtLaggingLeader() {
	leader, busy := slices.Index(w.names, w.epoch().Leader), w.random.IntN(len(w.sites))
	if leader < 0 || leader == busy {
		return
	}
	w.changeLink(busy, leader, func(p *path) { p.latency += 40 * ms })
	for i := range time.Duration(8) {
		w.later(i*8*ms, func() { w.deposit(busy) })
	}
	w.later(w.upTo(40*ms)+20*ms, func() { w.changeEpoch() })
}

// changeEpoch has a name invited that nobody will take up, or calls that off.
func (w *world) changeEpoch() {
	const name = "nobody"
	change := (*atm.Core).AddMember
	if slices.Contains(w.epoch().Invited, name) {
		change = (*atm.Core).RemoveMember
	}
	w.ask(func(c *atm.Core) error { return change(c, name) })
}

func (w *world) halfIsolate() {
	member, deaf, lasts := w.random.IntN(len(w.sites)), w.chance(0.5), w.outlasting()
	for from, to := range w.eachLink {
		if deaf && to == member || !deaf && from == member {
			w.cut(from, to, lasts)
		}
	}
}

// cutAllBut cuts the links among some sites, but for those between two places in their order.
func (w *world) cutAllBut(sites []*site, lasts time.Duration, kept func(i, j int) bool) {
	for i, from := range sites {
		for j, to := range sites {
			if i != j && !kept(i, j) {
				w.cut(from.index, to.index, lasts)
			}
		}
	}
}

func (w *world) star(sites []*site, lasts time.Duration) {
	w.cutAllBut(sites, lasts, func(i, j int) bool { return i == 0 || j == 0 })
}

func (w *world) chain(sites []*site, lasts time.Duration) {
	w.cutAllBut(sites, lasts, func(i, j int) bool { return i == j+1 || j == i+1 })
}

// cutLeader makes competing leaders: the old one goes on believing that it leads.
func (w *world) cutLeader() {
	if leader := slices.Index(w.names, w.epoch().Leader); leader >= 0 {
		w.isolate(leader, w.upTo(w.outlasting()))
	}
}

// trapChange leaves one ATM out, and crashes others at a commit or a send of the change that follows.
func (w *world) trapChange() {
	sites, lasts := shuffled(w, w.sites), w.outlasting()
	w.isolate(sites[0].index, lasts)
	for _, s := range sites[1:][:1+w.random.IntN(len(sites)-1)] {
		at, skip := pick(w, beforeCommit, afterCommit, beforeSend, afterSend), w.random.IntN(8)
		ballot := s.disk.Records[ballotRecord]
		s.trap = func(m moment) bool {
			if m == at && !slices.Equal(ballot, s.disk.Records[ballotRecord]) {
				skip--
			}
			return skip < 0
		}
	}
}

const ballotRecord = "quorum/ballot"

// cutSlowClock sets the scene for a read of the past: an ATM that has heard its peers promise far
// beyond its own clock is cut off, and is asked once they have gone on without it.
func (w *world) cutSlowClock() {
	s := pick(w, w.sites...)
	s.setClock(s.skew - 2*time.Second)
	w.later(w.upTo(150*ms), func() {
		lasts := w.outlasting() + 300*ms
		w.isolate(s.index, lasts)
		w.later(lasts-200*ms, func() { w.deposit(w.random.IntN(len(w.sites))) })
		w.later(lasts-50*ms, func() { w.request(w.net.Now(), s.index, atm.Request{Kind: bank.Query, Account: "1001"}) })
	})
}

// epoch returns the latest that any running ATM shows.
func (w *world) epoch() *atm.Epoch {
	latest := &atm.Epoch{Members: w.names[:w.founders]}
	for _, s := range w.sites {
		if s.process != nil {
			if e := s.process.core.Status().Epoch; e.Number > latest.Number || e.Number == latest.Number && e.Leader != "" {
				latest = e
			}
		}
	}
	return latest
}

// members returns the sites of the latest roster.
func (w *world) members() []*site {
	names := w.epoch().Members
	return slices.DeleteFunc(slices.Clone(w.sites), func(s *site) bool { return !slices.Contains(names, w.names[s.index]) })
}

// requireMajorityServes is invariant 8. With the RTI and a minority gone, and the rest reaching each
// other only through one another, every ATM of the majority gives final answers within the bound.
func (w *world) requireMajorityServes() {
	w.setLatency(2*ms, 0)
	w.converge()
	for _, s := range w.sites {
		s.setClock(w.greatestSkew)
		s.configure(func(s *config.Settings) {
			*s = config.Settings{Mode: config.ConsistencyFirst, Patience: 2000, Quorum: true}
		})
	}
	// A restart holds a clock. And a peer's earlier pauses count against it until it has been calm for this long.
	w.pass(5 * w.settings.SuspectAfter.Duration())
	w.converge()
	if w.err != nil {
		return
	}
	sites := shuffled(w, w.members())
	majority := sites[w.random.IntN((len(sites)+1)/2):]
	for _, s := range sites[:len(sites)-len(majority)] {
		w.isolate(s.index, time.Hour)
	}
	for i := range w.rtiUp {
		w.isolate(w.rti()+i, time.Hour)
	}
	pick(w, w.star, w.chain, func([]*site, time.Duration) {})(majority, time.Hour)
	w.pass(w.upTo(100 * ms))
	var asked []*operation
	for _, s := range majority {
		asked = append(asked, w.deposit(s.index), w.request(w.net.Now(), s.index, atm.Request{Kind: bank.Query, Account: "1001"}))
	}
	w.pass(w.settings.SuspectAfter.Duration() + 500*ms)
	for _, o := range asked {
		if r, answered := o.answer(); !answered || !r.Final {
			w.fail("invariant 8: %v has no final answer from a majority of %d in %d: %+v", o, len(majority), len(sites), w.epoch())
		}
	}
	w.tally["the majority serves"]++
}

// checkCopies is invariant 7 at the moment of an answer: the disks have the copies that it claims, and
// a final answer claims a majority.
func (p *process) checkCopies(r atm.Receipt) {
	s := p.site
	if r.Kind == bank.Query {
		return
	}
	copies := s.destroyed // those may have had it, and cannot say otherwise
	for _, other := range s.sites {
		if other.disk.Last(r.ID.Origin) >= r.ID.Stamp || other.parked != nil {
			copies++
		}
	}
	if copies < r.Copies || r.Copies < 1 {
		s.fail("invariant 7: %v claims %d copies, and %d disks have it", r.ID, r.Copies, copies)
	}
	// The roster that is shown may be one change behind.
	members := len(p.core.Status().Epoch.Members)
	if s.leaver != "" {
		members--
	}
	if r.Final && 2*r.Copies <= members {
		s.fail("invariant 7: %v is final on %d disks of %d", r.ID, r.Copies, members)
	}
}

func (w *world) longestJournal() (entries uint64) {
	for _, s := range w.sites {
		if s.process != nil {
			entries = max(entries, s.process.core.Status().Totals.Entries)
		}
	}
	return entries
}

// unsteady says what is still to change of the epoch, or returns "". Every member must be taken back.
func (w *world) unsteady() string {
	latest := w.epoch()
	for _, s := range w.sites {
		member := slices.Contains(latest.Members, w.names[s.index])
		if s.parked != nil || s.process == nil && !s.absent {
			return fmt.Sprintf("ATM %d is not running on its folder", s.index)
		}
		if s.process == nil {
			continue
		}
		status := s.process.core.Status()
		if e := status.Epoch; e.Number != latest.Number || e.Change+e.Asked != "" && member || len(e.Active) != len(e.Members) || !member && !status.Rebuilding {
			return fmt.Sprintf("ATM %d is in %+v, and the latest is %+v", s.index, *e, *latest)
		}
		if !member {
			s.orphanCustomers(false) // it waits to be asked in
		}
	}
	return ""
}
