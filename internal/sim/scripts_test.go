package sim

import (
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

// These runs are scripted rather than drawn from a seed, whose run changes with the code.

// script opens a bank of two ATMs, plays a story on it, and then heals and checks it like any other run.
func script(t *testing.T, mode config.Mode, story func(*world)) {
	t.Helper()
	settings := config.DefaultSettings()
	settings.Mode, settings.MaxWait = mode, 10
	w := newWorld(1, 2, settings)
	if err := w.play(func() { w.converge(); story(w) }); err != nil {
		t.Fatal(err)
	}
}

func (w *world) withdraw(site int, amount bank.Cents) *operation {
	return w.request(w.net.Now(), site, atm.Request{Kind: bank.Withdrawal, Account: "1001", Amount: amount})
}

// Two ATMs race for one account, apart and then together, while one crashes at its nth moment, for every n.
func TestCrashBeforeAndAfterEachCommitAndSend(t *testing.T) {
	for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			crashes := make(map[moment]int)
			for n, sprung := 0, true; sprung; n++ {
				sprung = false
				script(t, mode, func(w *world) {
					w.runUntil(210 * ms) // past the first heartbeat, when every stream has its route
					left := n
					w.sites[1].trap = func(m moment) bool {
						if left--; left < 0 {
							sprung = true
							crashes[m]++
						}
						return sprung
					}
					w.isolate(1, 15*ms)
					w.withdraw(0, 80_00)
					w.withdraw(1, 80_00)
					w.pass(20 * ms)
					w.request(w.net.Now(), 1, atm.Request{Kind: bank.Transfer, Account: "1002", To: "1001", Amount: 150_00})
					w.pass(45 * ms)
				})
			}
			t.Log(crashes)
			if len(crashes) != len(moments) {
				t.Errorf("the crashes were only %v", crashes)
			}
		})
	}
}

// Each restart once put the clock a whole lease further ahead, which every later request waited out.
func TestQuickRestartsDoNotAddUpTheirLeases(t *testing.T) {
	script(t, config.ConsistencyFirst, func(w *world) {
		for range 10 {
			w.sites[0].crash("in a row", 10*ms)
			w.pass(20 * ms)
		}
		o := w.withdraw(0, 1)
		w.converge()
		if r, _ := o.answer(); r.Waited > 350*ms {
			t.Errorf("the next request waited %v", r.Waited)
		}
	})
}

// An ATM that started on a failing disk once put off its next try each time that it was woken.
func TestATMThatStartsOnAFailingDiskRecoversInTime(t *testing.T) {
	script(t, config.AvailabilityFirst, func(w *world) {
		s := w.sites[0]
		w.isolate(0, time.Second)
		s.failDisk(diskFull, 10*ms)
		s.crash("on a full disk", 0)
		w.pass(190 * ms)
		early := w.withdraw(0, 1)
		w.pass(diskRecovery - 180*ms)
		late := w.withdraw(0, 1)
		if w.pass(20 * ms); !early.refused || late.refused {
			t.Errorf("refused before the next try: %t; after it: %t", early.refused, late.refused)
		}
	})
}

// A long catch-up is stored in several commits, so a restart can find a debit in the journal and its
// advice not yet.
func TestCrashPartWayThroughStoringABacklog(t *testing.T) {
	const each = 600
	script(t, config.AvailabilityFirst, func(w *world) {
		w.isolate(1, 100*ms)
		for range each {
			w.withdraw(0, 10)
			w.withdraw(1, 10)
		}
		w.pass(50 * ms)
		s, stored := w.sites[1], 0
		before := len(s.disk.Journal)
		s.trap = func(moment) bool {
			stored = len(s.disk.Journal) - before
			return stored > 0
		}
		if w.pass(100 * ms); stored == 0 || stored >= 4*each {
			t.Errorf("the crash came with %d of %d entries stored", stored, 4*each)
		}
	})
}

// A restarted replica can hear first, from the RTI, of a peer's previous run. It once took all that it
// had stored for that run's, and so the peer's present run for an old copy.
func TestOldGrantDoesNotMakeALivePeerLookStale(t *testing.T) {
	script(t, config.ConsistencyFirst, func(w *world) {
		w.runUntil(300 * ms)
		w.sites[1].configure(otherMode)
		w.cut(0, w.rti(), time.Hour)
		w.sites[0].crash("unknown to the RTI", 10*ms)
		w.pass(500 * ms)
		w.withdraw(1, 1)
		w.pass(100 * ms)
		w.sites[1].configure(otherMode)
		w.sites[1].crash("with a later frontier stored", 10*ms)
		w.pass(300 * ms)
	})
}

// The first ATM stamps a new bank's accounts even if its disk is failing. It once said that they stood.
func TestUnstoredOpeningIsNotCalledPending(t *testing.T) {
	w := newWorld(1, 2, config.DefaultSettings())
	err := w.play(func() {
		first := w.sites[0]
		w.isolate(1, 10*ms)
		w.pass(5 * ms)
		first.failDisk(diskFull, 150*ms)
		w.pass(145 * ms)
		first.crash("before it has stored them", 10*ms)
	})
	if err != nil {
		t.Fatal(err)
	}
}
