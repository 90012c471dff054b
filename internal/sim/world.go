package sim

import (
	"errors"
	"fmt"
	"hash"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/rti"
	"calbank/fed/simnet"
	"calbank/internal/simbank"
)

const (
	ms = time.Millisecond
	// sampleEvery is how often the replicas are looked at.
	sampleEvery = 25 * ms
	// convergeWithin is how long a healed bank may take to answer and settle everything.
	convergeWithin = 30 * time.Second
	// maxStepsPerSample is far above a busy member's steps. One that takes more is spinning.
	maxStepsPerSample = 5000
)

// world is one simulated bank, with its customers and its faults.
type world struct {
	random *rand.Rand
	net    *simnet.Network
	names  []string
	sites  []*site // the ATMs; the RTIs are the members after them
	links  [][]path
	rtiUp  []bool
	steps  []int // by member, at the last sample

	settings config.Settings // of the new bank
	revision int64
	seeded   []atm.Request
	healed   bool
	// greatestSkew is the furthest that any clock has been ahead.
	greatestSkew time.Duration

	// The sites after the founders are absent until they are added.
	founders  int
	destroyed int // disks
	leaver    string

	history history
	tally   tally
	trace   hash.Hash64 // of every packet and reply
	log     io.Writer   // for a story of the run, or nil
	err     error
}

// path is a one-way link. Faults overlap, so its cuts are counted.
type path struct {
	latency, jitter time.Duration
	cuts            int
}

// tally counts what happened, by name, which shows that runs reach what they are meant to test.
type tally map[string]int

// newWorld returns a bank with the demo's three accounts, whose members start at time 0.
func newWorld(seed uint64, atms int, settings config.Settings) *world {
	return newWorldWith(seed, atms, 1, settings)
}

// newWorldWith is newWorld with so many RTIs, of which all but the first stand by.
func newWorldWith(seed uint64, atms, rtis int, settings config.Settings) *world {
	w := &world{
		random: rand.New(rand.NewPCG(seed, 1)), net: simnet.New(seed, atms+rtis), steps: make([]int, atms+rtis), rtiUp: make([]bool, rtis),
		founders: atms, settings: settings, tally: tally{}, trace: fnv.New64a(),
	}
	for i := range atms {
		w.names = append(w.names, fmt.Sprint("atm-", i+1))
		w.sites = append(w.sites, &site{world: w, index: i, disk: simbank.NewDisk()})
	}
	for range atms + rtis {
		w.links = append(w.links, make([]path, atms+rtis))
	}
	w.net.At(0, w.startAll)
	w.seeded = []atm.Request{opening("1001", 100_00, 0), opening("1002", 100_00, 200_00), opening("1003", 0, 0)}
	for _, r := range w.seeded {
		// The first ATM opens these by itself, and the operator learns of it by repeating them.
		w.request(0, 0, r)
	}
	return w
}

func opening(id bank.AccountID, amount, limit bank.Cents) atm.Request {
	terms := &bank.Terms{OverdraftLimit: limit, OverdraftFee: 30_00}
	return atm.Request{Kind: bank.Open, Account: id, Amount: amount, Terms: terms, Key: "open " + string(id)}
}

// foundWith makes only the first sites the founders.
func (w *world) foundWith(founders int) {
	w.founders = founders
	for _, s := range w.sites[founders:] {
		s.absent = true
	}
}

// rti returns the first RTI.
func (w *world) rti() int { return len(w.sites) }

func (w *world) note(format string, args ...any) {
	if w.log != nil {
		fmt.Fprintf(w.log, "%12v  %s\n", w.net.Now().Round(time.Microsecond), fmt.Sprintf(format, args...))
	}
}

func (w *world) fail(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("at %v: %w", w.net.Now(), fmt.Errorf(format, args...))
	}
}

func (w *world) after(delay time.Duration, do func()) { w.net.At(w.net.Now()+delay, do) }

func (w *world) send(from, to int, packet []byte) {
	now := w.net.Now()
	w.trace.Write([]byte{byte(from), byte(to), byte(now), byte(now >> 8), byte(now >> 16), byte(now >> 24)})
	w.trace.Write(packet)
	w.net.Sender(from)(to, packet)
}

func (w *world) startAll() {
	for i := range w.rtiUp {
		w.startRTI(w.rti() + i)
	}
	for _, s := range w.sites {
		s.start()
	}
}

func (w *world) startRTI(member int) {
	if w.rtiUp[member-w.rti()] {
		return
	}
	w.note("RTI %d starts", member)
	w.rtiUp[member-w.rti()] = true
	w.net.Attach(member, rti.New(len(w.links), w.net.Time(member), func(to int, packet []byte) { w.send(member, to, packet) }))
}

func (w *world) killRTI(member int) {
	w.note("RTI %d crashes", member)
	w.rtiUp[member-w.rti()] = false
	w.net.Crash(member)
}

func (w *world) changeLink(from, to int, change func(*path)) {
	p := &w.links[from][to]
	change(p)
	w.net.SetLink(from, to, fault.Effect{Latency: p.latency, Jitter: p.jitter, Cut: p.cuts > 0})
}

// eachLink yields both ways between every two members.
func (w *world) eachLink(yield func(from, to int) bool) {
	for from := range w.links {
		for to := range w.links {
			if from != to && !yield(from, to) {
				return
			}
		}
	}
}

// runUntil advances to a time, looking at the replicas on the way, unless the run fails first.
func (w *world) runUntil(end time.Duration) {
	for w.err == nil && w.net.Now() < end {
		if err := w.net.Run(min(w.net.Now()+sampleEvery, end), func() bool { return w.err != nil }); err != nil {
			w.fail("%w", err)
		}
		for _, s := range w.sites {
			s.sample()
		}
		for member, before := range w.steps {
			if w.steps[member] = w.net.Steps(member); w.steps[member]-before > maxStepsPerSample {
				w.fail("member %d spins", member)
			}
		}
	}
}

// heal ends every fault but latency, clock error and differences in the settings, which a bank has
// to live with.
func (w *world) heal() {
	w.note("everything heals")
	w.healed = true
	for _, s := range w.sites {
		s.trap, s.diskFault = nil, diskWorks
	}
	for from, to := range w.eachLink {
		w.changeLink(from, to, func(p *path) { p.cuts = 0 })
	}
	w.startAll()
}

// converge runs until the bank is at rest.
func (w *world) converge() {
	for deadline := w.net.Now() + convergeWithin; w.err == nil; w.runUntil(w.net.Now() + sampleEvery) {
		unrest := w.unrest()
		if unrest == "" {
			return
		}
		if w.net.Now() > deadline {
			w.fail("no convergence: %s", unrest)
		}
	}
}

// unrest says what is still to be answered or settled, or returns "".
func (w *world) unrest() string {
	if unsteady := w.unsteady(); unsteady != "" {
		return unsteady
	}
	stamped := w.longestJournal()
	for _, s := range w.members() {
		if s.process == nil {
			return fmt.Sprintf("ATM %d is down", s.index)
		}
		if st := s.process.core.Status(); st.NotReady != "" || st.Waiting+st.Unsettled > 0 || st.Totals.Entries != stamped {
			return fmt.Sprintf("ATM %d (%s) has settled %d of %d entries, with %d unsettled and %d waiting for %v; %s",
				s.index, st.Settings.Mode, st.Totals.Entries, stamped, st.Unsettled, st.Waiting, st.WaitingFor, st.NotReady)
		}
	}
	for _, o := range w.history.operations {
		if !o.done() {
			return fmt.Sprintf("%v has no answer", o)
		}
	}
	return ""
}

// finish heals the bank, requires that it converges and serves again, and checks its history.
func (w *world) finish() error {
	w.heal()
	w.converge()
	for _, s := range w.members() {
		w.deposit(s.index)
	}
	w.converge()
	// Every receipt is fetched once more, now that its settlement is known.
	for _, o := range w.history.operations {
		w.repeat(o)
	}
	w.runUntil(w.net.Now() + ms)
	if w.err != nil {
		return w.err
	}
	for _, s := range w.members() {
		if err := s.process.core.Store(); err != nil {
			return err
		}
		w.history.replicas = append(w.history.replicas, s.books())
	}
	for _, p := range w.history.replicas[0].journal {
		if p.Late() {
			w.tally["late entry"]++
		}
		if p.Kind == bank.Advice {
			w.tally["advice: "+p.Settlement.String()]++
		}
	}
	for _, o := range w.history.operations {
		if o.deadline != 0 {
			w.tally["answer with a deadline"]++
		}
	}
	w.history.reconcile(w.net.Now())
	return w.history.check()
}

// play runs a script on the world and finishes it. A panic in the code under test is a failure too.
func (w *world) play(script func()) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = errors.Join(w.err, fmt.Errorf("at %v: panic: %v\n%s", w.net.Now(), p, debug.Stack()))
		}
	}()
	script()
	return w.finish()
}

func (w *world) chance(p float64) bool { return w.random.Float64() < p }

// upTo draws a duration that is often much shorter than its bound, since races hide in the short ones.
func (w *world) upTo(bound time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(bound>>pick(w, 0, 0, 0, 2, 5)) + 1))
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func shuffled[T any](w *world, items []T) []T {
	items = slices.Clone(items)
	w.random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
