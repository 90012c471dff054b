package sim

import (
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

// trouble is a story in which an operator has to act, for a bank of one of some sizes. Each draws its
// particulars from the seed.
type trouble struct {
	hazard
	sizes []int
}

var anySize, threeOrMore = []int{2, 3, 3, 3, 4, 5}, []int{3, 3, 3, 3, 4, 5}

var troubles = []trouble{
	{hazard{"lost majority", (*world).loseMajority}, anySize},
	{hazard{"a majority's disks are destroyed", (*world).destroyMajority}, anySize},
	{hazard{"folder from an abandoned history", (*world).abandonedHistory}, threeOrMore},
	{hazard{"folder from another bank", (*world).foreignHistory}, threeOrMore},
	{hazard{"folder from another bank, with no third ATM to judge", (*world).foreignHistory}, []int{2}},
	{hazard{"old copy", (*world).oldCopy}, threeOrMore},
	{hazard{"a snapshot costs a final answer", (*world).snapshotLosesAnswer}, threeOrMore},
	{hazard{"clock hours ahead", (*world).clockHoursAhead}, anySize},
	{hazard{"damaged or deleted folder", (*world).ruinFolder}, threeOrMore},
	{hazard{"crash after a provisional answer", (*world).crashAfterProvisionalAnswer}, anySize},
}

// RunTrouble is [Run] for a bank that meets one trouble, which it must name and survive.
func RunTrouble(seed uint64, log io.Writer) Result {
	dice := &world{random: rand.New(rand.NewPCG(seed, 3))}
	settings, trouble := dice.randomSettings(), pick(dice, troubles...)
	settings.SuspectAfter = 200
	w := newWorld(seed, pick(dice, trouble.sizes...), settings)
	w.log = log
	w.note("%d ATMs, %s, and a %s", len(w.sites), describeSettings(settings), trouble.name)
	w.tally["trouble: "+trouble.name]++
	err := w.play(func() {
		w.setLatency(pick(w, 0, 2*ms, 25*ms), pick(w, 0, 10*ms))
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
	s.replaceDisk(simbank.NewDisk())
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
