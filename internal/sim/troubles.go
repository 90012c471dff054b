package sim

import (
	"errors"
	"io"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/internal/simbank"
)

const (
	lostMajority = "lost majority"
	abandoned    = "folder from an abandoned history"
)

// troubles are the stories in which an operator has to act. Each draws its particulars from the seed.
var troubles = []hazard{
	{lostMajority, (*world).loseMajority},
	{abandoned, (*world).abandonedHistory},
	{"folder from another bank", (*world).foreignHistory},
	{"clock hours ahead", (*world).clockHoursAhead},
	{"damaged or deleted folder", (*world).ruinFolder},
	{"crash after a provisional answer", (*world).crashAfterProvisionalAnswer},
}

// RunTrouble is [Run] for a bank that meets one trouble, which it must name and survive.
func RunTrouble(seed uint64, log io.Writer) Result {
	dice := &world{random: rand.New(rand.NewPCG(seed, 3))}
	atms, settings, trouble := pick(dice, 2, 3, 3, 3, 4, 5), dice.randomSettings(), pick(dice, troubles...)
	// With quorum, it takes a recovery to leave a history behind.
	if settings.Quorum = trouble.name == lostMajority || trouble.name != abandoned && atms > 2 && dice.chance(0.4); settings.Quorum {
		settings.SuspectAfter = 200
	}
	w := newWorld(seed, atms, settings)
	w.log, w.wish = log, settings.Quorum
	w.note("%d ATMs, %s, with quorum %t, and a %s", len(w.sites), settings.Mode, settings.Quorum, trouble.name)
	w.tally["trouble: "+trouble.name]++
	err := w.play(func() {
		latency, jitter := pick(w, 0, 2*ms, 25*ms), pick(w, 0, 10*ms)
		for from, to := range w.eachLink {
			w.changeLink(from, to, func(p *path) { p.latency, p.jitter = latency, jitter })
		}
		w.converge()
		w.trade(w.random.IntN(8))
		if w.err == nil {
			trouble.strike(w)
		}
	})
	return Result{Err: err, Trace: w.trace.Sum64(), Tally: w.tally}
}

func (w *world) pass(d time.Duration) { w.runUntil(w.net.Now() + d) }

// trade serves some customers, and goes on until every disk has all that they did.
func (w *world) trade(customers int) {
	w.crowd(w.net.Now(), w.net.Now()+50*ms, customers)
	w.pass(100 * ms)
	w.converge()
	w.pass(400 * ms)
}

func (w *world) deposit(site int) *operation {
	return w.request(w.net.Now(), site, atm.Request{Kind: bank.Deposit, Account: "1001", Amount: 1})
}

func (w *world) isolate(member int, lasts time.Duration) {
	for from, to := range w.eachLink {
		if from == member || to == member {
			w.cut(from, to, lasts)
		}
	}
}

func (w *world) copyDisks() (disks []*simbank.Disk) {
	for _, s := range w.sites {
		disks = append(disks, s.disk.Copy())
	}
	return disks
}

// abandonedHistory loses all disks and restores Monday's. Then Tuesday's turn up.
func (w *world) abandonedHistory() {
	monday, operations, samples := w.copyDisks(), len(w.history.operations), len(w.history.samples)
	w.deposit(w.random.IntN(len(w.sites)))
	w.trade(w.random.IntN(4))
	tuesday := w.copyDisks()

	w.history.operations, w.history.samples = w.history.operations[:operations], w.history.samples[:samples]
	for i, s := range w.sites {
		s.crash("and loses its folder", 10*ms)
		s.disk, monday[i].Rebuild = monday[i], true
	}
	w.trade(w.random.IntN(6))
	w.intrude(tuesday)
}

// foreignHistory brings in folders of a bank with the same name and members, younger or older.
func (w *world) foreignHistory() {
	other := newWorld(w.random.Uint64(), len(w.sites), w.settings)
	other.wish = w.wish
	skew := pick[time.Duration](w, -1, +1) * (time.Minute + w.upTo(time.Second))
	for _, s := range other.sites {
		s.setClock(skew)
	}
	if other.converge(); other.err == nil {
		other.trade(w.random.IntN(16))
	}
	w.err = other.err
	w.intrude(other.copyDisks())
}

// intruder is an ATM that runs on a wrong folder.
type intruder struct {
	*atm.Core
	site *site
	err  error
}

func (i *intruder) Step() (idle time.Duration, _ error) {
	if idle, i.err = i.Core.Step(); i.err != nil {
		i.site.note("ATM %d stops: %v", i.site.index, i.err)
		i.site.after(0, func() { i.site.net.Crash(i.site.index) })
		return time.Hour, nil
	}
	return idle, nil
}

// intrude runs some ATMs on wrong folders, restored or copied by hand. Any other ATM that stops fails
// the run, and so does a trace of theirs in the journal.
func (w *world) intrude(folders []*simbank.Disk) {
	restored, restarted, sites, wrong := w.chance(0.5), w.chance(0.5), shuffled(w, w.sites), 1
	if !restarted && !w.wish {
		wrong += w.random.IntN(len(sites) - 1) // an ATM that has kept running is right against any number
	}
	for _, s := range sites[wrong:] {
		if restarted {
			s.crash("between steps", w.upTo(300*ms))
		}
	}
	// Cut off from the other ATMs, an intruder can reach them only through the RTI.
	lasts := pick(w, 0, 0, 100*ms, 2*time.Second)
	if 2*wrong > len(sites) {
		lasts = min(lasts, 100*ms) // a majority that meets nobody else takes itself for the bank
	}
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
		w.judge(i, sites[wrong], restarted && len(sites) == 2)
		w.net.Crash(i.site.index)
		i.site.replaceDisk(simbank.NewDisk(i.site.index, len(sites)))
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
func (w *world) judge(i *intruder, healthy *site, mayBeUndecided bool) {
	const dispute = "nobody can tell"
	switch {
	case w.err != nil:
	case errors.Is(i.err, atm.ErrForked), errors.Is(i.err, atm.ErrStale):
		w.tally["wrong folder: stopped"]++
	case i.err == nil && mayBeUndecided && strings.Contains(i.Status().NotReady, dispute) && strings.Contains(healthy.process.core.Status().NotReady, dispute):
		w.tally["wrong folder: disputed"]++
	default:
		w.fail("ATM %d, on a wrong folder, has the error %v and says %q", i.site.index, i.err, i.Status().NotReady)
	}
}

var cureForClock = regexp.MustCompile(`its clock was set back.* UTC.*set clock_ahead_ms to (\d+)`)

// clockHoursAhead runs a clock far ahead, corrects it, and does what the ATM then says.
func (w *world) clockHoursAhead() {
	s := pick(w, w.sites...)
	says := func() string {
		w.crowd(w.net.Now(), w.net.Now()+time.Second, w.random.IntN(8))
		if w.pass(2500 * ms); w.err != nil {
			return ""
		}
		return s.process.core.Status().NotReady
	}
	s.setClock(time.Hour + w.upTo(8*time.Hour))
	if why := says(); !strings.Contains(why, "its clock is") {
		w.fail("ATM %d, whose clock is ahead, says %q", s.index, why)
	}
	if s.setClock(0); w.chance(0.5) {
		s.crash("between steps", w.upTo(200*ms))
	}
	why := says()
	cure := cureForClock.FindStringSubmatch(why)
	if cure == nil {
		w.fail("ATM %d, whose clock was set back, says %q", s.index, why)
		return
	}
	ahead, _ := strconv.ParseFloat(cure[1], 64) // it is all digits
	for _, s := range shuffled(w, w.sites) {
		s.configure(func(s *config.Settings) { s.ClockAhead = config.Millis(ahead) })
		w.pass(w.upTo(50 * ms))
	}
}

// ruinFolder damages or deletes the folder of a running ATM, which must stop at once.
func (w *world) ruinFolder() {
	s := pick(w, w.sites...)
	running := s.process
	s.diskFault, s.ruin = diskFull, pick(w, store.ErrDamaged, store.ErrGone)
	w.crowd(w.net.Now(), w.net.Now()+100*ms, w.random.IntN(8))
	if w.pass(300 * ms); running.alive() {
		w.fail("ATM %d goes on with a folder that is %w", s.index, s.ruin)
	}
	s.diskFault, s.ruin = diskWorks, nil
	s.replaceDisk(simbank.NewDisk(s.index, len(w.sites)))
}

// crashAfterProvisionalAnswer requires that an ATM which is cut off forgets no deposit in a restart.
func (w *world) crashAfterProvisionalAnswer() {
	sites := shuffled(w, w.sites)
	s := sites[0]
	s.configure(func(s *config.Settings) { s.Mode, s.MaxWait, s.Tolerance = config.AvailabilityFirst, 0, 0 })
	if w.pass(300 * ms); len(sites) > 2 && w.chance(0.5) {
		w.isolate(sites[2].index, time.Second) // so that nothing settles
	}
	for range 1 + w.random.IntN(20) {
		w.deposit(sites[1].index)
	}
	w.pass(w.upTo(60 * ms))
	w.isolate(s.index, time.Second)
	ask := func(r atm.Request) bank.Answer {
		o := w.request(w.net.Now(), s.index, r)
		w.pass(2 * ms)
		reply, _ := o.answer()
		return reply.Answer
	}
	query := atm.Request{Kind: bank.Query, Account: "1001"}
	told := ask(pick(w, query, atm.Request{Kind: bank.Deposit, Account: "1001", Amount: 1}, atm.Request{Kind: bank.Withdrawal, Account: "1001", Amount: 1}))
	s.crash("between steps", ms)
	w.pass(2 * ms)
	if again := ask(query); again.Balance < told.Balance { // deposits that were on their way may have come since
		w.fail("ATM %d said %v, and after a restart says %v", s.index, told.Balance, again.Balance)
	}
}
