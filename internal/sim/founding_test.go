package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/simbank"
)

var errScriptEnded = errors.New("the script has ended")

// grow plays a story on a bank that has grown from so many founders to so many ATMs.
func grow(t *testing.T, founders, atms int, story func(*world)) {
	t.Helper()
	w := newWorld(1, atms, config.DefaultSettings())
	w.foundWith(founders)
	err := w.play(func() {
		w.setLatency(2*ms, 0)
		w.regrow(atms - founders)
		w.converge()
		story(w)
	})
	if err != nil && !errors.Is(err, errScriptEnded) {
		t.Fatal(err)
	}
}

func (s *site) empty() { s.replaceDisk(simbank.NewDisk()) }

func (s *site) status() atm.Status { return s.process.core.Status() }

func (w *world) remove(name string) {
	w.leaver, w.sites[slices.Index(w.names, name)].mayBeLeaving = name, true
	w.ask(func(c *atm.Core) error { return c.RemoveMember(name) })
}

func TestFoundersThatLoseTheirDisksFoundNoSecondBank(t *testing.T) {
	// With a file that lists only the two, they are kept from it by being reached in time.
	for listed, apart := range map[int]time.Duration{5: 20 * time.Second, 2: 2 * time.Second} {
		grow(t, 2, 5, func(w *world) {
			w.withdraw(0, 100_00)
			w.converge()
			for _, s := range w.sites[:2] {
				s.empty()
				s.listed = listed
				for _, other := range w.sites[2:] {
					w.cut(s.index, other.index, apart)
				}
			}
			again := w.withdraw(1, 100_00)
			w.pass(apart)
			w.converge()
			if r, _ := again.answer(); r.Answer.Approved() || !r.Final {
				t.Errorf("with %d listed, the second withdrawal got %+v", listed, r)
			}
		})
	}
}

func TestABankThatWasFoundedApartGivesWayToTheOlder(t *testing.T) {
	grow(t, 2, 5, func(w *world) {
		w.setQuorum(true, w.sites)
		for _, s := range w.sites[:2] {
			s.empty()
			s.listed = 2
			for _, other := range w.sites[2:] {
				w.cut(s.index, other.index, 8*time.Second)
			}
		}
		w.pass(7 * time.Second)
		if why := w.sites[0].status().NotReady; why != "" {
			t.Fatalf("alone, the two say %q", why)
		}
		w.history.samples = nil
		w.pass(3 * time.Second)
		later, older := w.deposit(0), w.deposit(3)
		w.pass(time.Second)
		if r, _ := older.answer(); !r.Final || !later.refused {
			t.Errorf("the older bank answers %+v, and the later refuses: %t", r, later.refused)
		}
		for _, s := range w.sites {
			if status := s.status(); !strings.Contains(strings.Join(status.Troubles, " "), "two banks") || status.NotReady == "" != (s.index >= 2) {
				t.Errorf("ATM %d says %q and %q", s.index, status.NotReady, status.Troubles)
			}
		}
		w.err = errScriptEnded // an operator must empty the two folders
	})
}

func TestTheLastFounderGetsBackInAmongNewMembers(t *testing.T) {
	grow(t, 3, 5, func(w *world) {
		for _, name := range w.names[:2] {
			w.remove(name)
			w.pass(time.Second)
		}
		w.sites[2].empty()
		w.sites[2].listed = 3
		w.pass(2 * time.Second)
		if status := w.sites[2].status(); status.NotReady != "" || !slices.Equal(status.Epoch.Active, w.names[2:]) {
			t.Errorf("it says %q, in %+v", status.NotReady, status.Epoch)
		}
	})
}

func TestOfTwoRemovalsAtOnceOneHappensAndTheOtherNever(t *testing.T) {
	grow(t, 3, 4, func(w *world) {
		w.remove("atm-4")
		w.pass(time.Second)
		w.leaver = "either"
		for i, name := range w.names[:2] {
			w.sites[i].mayBeLeaving = true
			check(t, w.sites[i].process.core.RemoveMember(name))
			w.net.Wake(i)
		}
		w.pass(time.Second)
		left := w.epoch().Members
		w.regrow(1)
		w.pass(5 * time.Second)
		if e := w.epoch(); len(left) != 2 || len(e.Members) != 3 || e.Leaving != "" {
			t.Errorf("the two removals left %v, and after an addition the bank is in %+v", left, e)
		}
	})
}

func TestADistantLeaverHandsOverFirst(t *testing.T) {
	openBank(t, ms, func(s *config.Settings) { s.Mode, s.Quorum = config.AvailabilityFirst, true }, func(w *world) {
		for from, to := range w.eachLink {
			if from == 2 || to == 2 {
				w.changeLink(from, to, func(p *path) { p.latency = 3 * time.Second })
			}
		}
		paid := w.withdraw(2, 20_00)
		w.pass(500 * ms)
		w.remove("atm-3")
		w.pass(2 * time.Second)
		if e := w.epoch(); !strings.Contains(e.Change, "handing over") || len(e.Members) != 3 {
			t.Errorf("before it can have heard, the bank is in %+v", e)
		}
		w.pass(15 * time.Second)
		if balance, _ := w.sites[0].process.core.Balance("1001"); balance.Balance != 80_00 || w.tally["member left, having handed over"] != 1 {
			t.Errorf("%v left the balance at %v, in %+v", paid, balance.Balance, w.epoch())
		}
	})
}

func TestARemovalIsCalledOffWhenTheRestLoseTheirMajority(t *testing.T) {
	openBank(t, 10*ms, withQuorum, func(w *world) {
		w.remove("atm-3")
		for w.sites[2].status().NotReady == "" {
			w.pass(ms)
		}
		w.isolate(1, 5*time.Second)
		w.pass(3 * time.Second)
		served := w.deposit(2)
		w.pass(100 * ms)
		if r, _ := served.answer(); !r.Final {
			t.Errorf("the leaver answers %+v, in %+v", r, w.epoch())
		}
		w.pass(5 * time.Second)
		if e := w.epoch(); len(e.Active) != 3 || e.Leaving != "" {
			t.Errorf("once the peer is back, the bank is in %+v", e)
		}
	})
}

// The survivor has the entry on its disk, and not yet its posting.
func TestARecoveryOfOneOfTwoKeepsThePeersLastFinalAnswerAsItWas(t *testing.T) {
	w := newWorld(1, 2, config.DefaultSettings())
	err := w.play(func() {
		w.setLatency(ms, 0)
		w.converge()
		w.pass(time.Second)
		for range 12 { // more than the first few after a lull, whose postings are stored at once
			w.waitAt(0)
		}
		survivor := w.sites[1]
		if stored := survivor.disk.Streams[w.sites[0].origin()]; len(survivor.disk.Journal) >= len(stored) {
			t.Error("the survivor has every posting, so the recovery has nothing to keep")
		}
		if w.recoverFrom(survivor, survivor.disk) {
			survivor.absent, w.healed = false, false
			survivor.start()
			w.regrow(1)
		}
	})
	if err != nil || w.tally["recovery that loses nothing final"] != 1 {
		t.Errorf("got the error %v, after %v", err, w.tally)
	}
}
