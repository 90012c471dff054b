package sim

import (
	"time"

	"calbank/config"
)

// hazard is a kind of fault. strike starts one, and arranges for its end.
type hazard struct {
	name   string
	strike func(*world)
}

// Hazards that lose no process's memory.
var harmlessHazards = []hazard{
	{"one-way cut", (*world).cutOneWay},
	{"partial cut", (*world).cutOnePair},
	{"partition", (*world).partition},
	{"links cut one by one", (*world).cutOneByOne},
	{"latency and jitter", (*world).slowDown},
	{"dropped connection", (*world).dropConnection},
	{"clock skew", (*world).skewClock},
	{"clock steps back", (*world).stepClockBack},
	{"RTI restart", (*world).restartRTI},
	{"link to an RTI lost", (*world).loseRTILink},
	{"a tolerance for each link", (*world).changeTolerances},
	{"settings reach some ATMs", (*world).changeSettings},
	{"mode flips", (*world).flipMode},
	{"quorum is switched at some ATMs", (*world).switchQuorum},
}

var crashHazards = []hazard{
	{"crash", func(w *world) { pick(w, w.sites...).crash("between steps", w.upTo(400*ms)) }},
	{"crash at a commit", func(w *world) { pick(w, w.sites...).setTrap(pick(w, beforeCommit, afterCommit), w.random.IntN(3)) }},
	{"crash at a send", func(w *world) { pick(w, w.sites...).setTrap(pick(w, beforeSend, afterSend), w.random.IntN(20)) }},
	{"crash as an entry leaves", func(w *world) { pick(w, w.sites...).trapNextEntry(w.random.IntN(len(w.sites) + 2)) }},
	{"everything crashes", (*world).crashAll},
	{"failing disk", func(w *world) { pick(w, w.sites...).failDisk(pick(w, diskFull, diskInDoubt, diskGone), w.upTo(400*ms)) }},
}

// later does something after a delay, unless the world has healed by then.
func (w *world) later(delay time.Duration, do func()) {
	w.after(delay, func() {
		if !w.healed {
			do()
		}
	})
}

func (w *world) anyTwo() (a, b int) {
	members := w.random.Perm(len(w.links))
	return members[0], members[1]
}

func (w *world) cut(from, to int, lasts time.Duration) {
	w.note("the link from %d to %d is cut for %v", from, to, lasts)
	w.changeLink(from, to, func(p *path) { p.cuts++ })
	w.later(lasts, func() { w.changeLink(from, to, func(p *path) { p.cuts-- }) })
}

func (w *world) cutOneWay() {
	from, to := w.anyTwo()
	w.cut(from, to, w.upTo(800*ms))
}

func (w *world) cutOnePair() {
	a, b := w.anyTwo()
	lasts := w.upTo(800 * ms)
	w.cut(a, b, lasts)
	w.cut(b, a, lasts)
}

func (w *world) partition() {
	side, lasts := 1+w.random.IntN(1<<len(w.links)-2), w.upTo(time.Second)
	for from, to := range w.eachLink {
		if side>>from&1 != side>>to&1 {
			w.cut(from, to, lasts)
		}
	}
}

// cutOneByOne cuts links in one order and restores them in another.
func (w *world) cutOneByOne() {
	var links [][2]int
	for from, to := range w.eachLink {
		links = append(links, [2]int{from, to})
	}
	links = shuffled(w, links)[:1+w.random.IntN(len(links))]
	gap := w.upTo(300*ms) / time.Duration(len(links))
	for cut, restored := range w.random.Perm(len(links)) {
		w.later(gap*time.Duration(cut), func() { w.cut(links[cut][0], links[cut][1], gap*time.Duration(len(links)-cut+restored)) })
	}
}

func (w *world) slowDown() {
	member, _ := w.anyTwo()
	latency, jitter, all := w.upTo(150*ms), w.upTo(60*ms), w.chance(0.3)
	w.note("latency %v and jitter %v on links of %d (on all: %t)", latency, jitter, member, all)
	for from, to := range w.eachLink {
		if all || (from == member || to == member) && w.chance(0.6) {
			w.changeLink(from, to, func(p *path) { p.latency, p.jitter = latency, jitter })
		}
	}
}

// dropConnection loses all that is on its way. A link hands up only whole frames, so to the protocol
// this is also a connection that breaks in the middle of one.
func (w *world) dropConnection() {
	a, b := w.anyTwo()
	w.note("the connection between %d and %d drops", a, b)
	w.net.Reconnect(a, b)
}

func (s *site) setClock(skew time.Duration) {
	s.note("ATM %d's clock is off by %v", s.index, skew)
	s.skew, s.greatestSkew = skew, max(s.greatestSkew, skew)
	s.net.SetClock(s.index, skew)
}

func (w *world) clockError() time.Duration { return w.upTo(pick(w, 300*ms, 300*ms, 10*time.Second)) }

func (w *world) skewClock() {
	pick(w, w.sites...).setClock(pick[time.Duration](w, -1, +1) * w.clockError())
}

func (w *world) stepClockBack() {
	s := pick(w, w.sites...)
	s.setClock(s.skew - w.clockError())
}

// restartRTI may keep an RTI down for long enough that a standby takes over.
func (w *world) restartRTI() {
	member, longest := w.rti(), 400*ms
	if len(w.rtiUp) > 1 {
		member, longest = member+w.random.IntN(len(w.rtiUp)), 3*time.Second
	}
	w.killRTI(member)
	w.after(w.upTo(longest), func() { w.startRTI(member) })
}

// loseRTILink cuts one ATM off from an RTI, one way or both, for as long.
func (w *world) loseRTILink() {
	atm, member, lasts := w.random.IntN(len(w.sites)), w.rti()+w.random.IntN(len(w.rtiUp)), w.upTo(3*time.Second)
	ways := shuffled(w, [][2]int{{atm, member}, {member, atm}})
	for _, way := range ways[:1+w.random.IntN(2)] {
		w.cut(way[0], way[1], lasts)
	}
}

// changeTolerances gives the links into one ATM tolerances of their own.
func (w *world) changeTolerances() {
	var rules []config.LinkTolerance
	s := pick(w, w.sites...)
	for _, from := range w.names {
		if to := w.names[s.index]; from != to && w.chance(0.7) {
			rules = append(rules, config.LinkTolerance{From: from, To: to, Tolerance: pick[config.Millis](w, 0, 0.5, 10, 60, 300)})
		}
	}
	s.configure(func(old *config.Settings) { old.Tolerances = config.TolerancesOf(rules...) })
}

func (w *world) randomSettings() config.Settings {
	return config.Settings{
		Mode:         pick(w, config.ConsistencyFirst, config.AvailabilityFirst),
		Tolerance:    pick[config.Millis](w, 0, 0, 0, 0.5, 10, 60, 300),
		MaxWait:      pick[config.Millis](w, 0, 5, 20, 100, 100),
		Patience:     pick[config.Millis](w, 10, 2000),
		RefuseAfter:  pick[config.Millis](w, 0, 150, 30000),
		Quorum:       w.chance(0.6),
		StandInLimit: pick(w, nil, new(int64(0)), new(int64(100_00)), new(int64(500_00))),
	}
}

func (w *world) changeSettings() {
	next := w.randomSettings()
	for _, s := range w.sites {
		if w.chance(0.6) {
			w.later(w.upTo(50*ms), func() { s.configure(func(old *config.Settings) { *old = next }) })
		}
	}
}

// flipMode switches one ATM back and forth, with requests and grants on their way.
func (w *world) flipMode() {
	s := pick(w, w.sites...)
	for range 1 + w.random.IntN(4) {
		w.later(w.upTo(100*ms), func() { s.configure(otherMode) })
	}
}

func otherMode(s *config.Settings) {
	if s.Mode == config.ConsistencyFirst {
		s.Mode = config.AvailabilityFirst
	} else {
		s.Mode = config.ConsistencyFirst
	}
}

// setTrap crashes the ATM at a moment, after letting some of that kind pass.
func (s *site) setTrap(at moment, skip int) {
	s.trap = func(m moment) bool {
		if m == at {
			skip--
		}
		return skip < 0
	}
}

// trapNextEntry crashes the ATM some sends after it next stores an entry, so that only some peers get it.
func (s *site) trapNextEntry(sends int) {
	stored := len(s.disk.Streams[s.origin()])
	s.trap = func(m moment) bool {
		if m == beforeSend && len(s.disk.Streams[s.origin()]) > stored {
			sends--
		}
		return sends < 0
	}
}

func (w *world) crashAll() {
	w.restartRTI()
	for _, s := range w.sites {
		s.crash("with all the others", w.upTo(300*ms))
	}
}

func (s *site) failDisk(fault diskFault, lasts time.Duration) {
	s.note("ATM %d's disk has fault %d for %v", s.index, fault, lasts)
	s.diskFault = fault
	s.after(lasts, func() { s.diskFault = diskWorks })
}
