package sim

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/simbank"
)

// openBank plays a story on three ATMs that have opened their accounts, under the default settings as changed.
func openBank(t *testing.T, latency time.Duration, change func(*config.Settings), story func(*world)) {
	t.Helper()
	settings := config.DefaultSettings()
	change(&settings)
	w := newWorld(1, 3, settings)
	err := w.play(func() {
		w.setLatency(latency, 0)
		w.converge()
		w.pass(time.Second)
		story(w)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func withQuorum(s *config.Settings) { s.Quorum = true }

func inEverySetting(t *testing.T, test func(t *testing.T, set func(*config.Settings))) {
	for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
		for _, quorum := range []bool{false, true} {
			t.Run(fmt.Sprint(mode, " with quorum ", quorum), func(t *testing.T) {
				test(t, func(s *config.Settings) { s.Mode, s.Quorum = mode, quorum })
			})
		}
	}
}

// medianWait is that of requests that each find the bank idle.
func (w *world) medianWait(site int) time.Duration {
	var waits []time.Duration
	for range 9 {
		w.pass(700*ms + time.Duration(w.random.Int64N(int64(100*ms))))
		waits = append(waits, w.waitAt(site))
	}
	slices.Sort(waits)
	return waits[len(waits)/2]
}

func TestAFinalAnswerTakesOneRoundTripAtEveryATM(t *testing.T) {
	inEverySetting(t, func(t *testing.T, set func(*config.Settings)) {
		openBank(t, 25*ms, set, func(w *world) {
			for site := range w.sites {
				if wait := w.medianWait(site); wait < 50*ms || wait > 55*ms {
					t.Errorf("ATM %d waits %v", site, wait)
				}
			}
			if counts := w.sites[1].process.core.Status().Counts; counts.Provisional > 0 {
				t.Errorf("its answers were %+v", counts)
			}
		})
	})
}

func TestAFinalAnswerWaitsForAMajorityOfDisksAndNotForAll(t *testing.T) {
	openBank(t, 25*ms, withQuorum, func(w *world) {
		for range 9 { // a promise that goes out unasked may cover one request, but not every one
			w.pass(time.Second + 7*ms)
			core := w.sites[0].process.core
			core.Events(0) // starts the record
			o := w.deposit(0)
			w.pass(24 * ms)
			w.sites[2].diskFault = diskFull // just before the entry arrives
			w.pass(31 * ms)
			if !o.done() {
				t.Error("there is no answer after a round trip")
			}
			var copies []string
			for _, e := range core.Events(0) {
				if e.Kind == atm.CopyEvent && e.Stamp == o.id.Stamp {
					copies = append(copies, e.From)
				}
			}
			if !slices.Equal(copies, w.names[1:2]) {
				t.Errorf("the diagram shows copies at %v", copies)
			}
			w.sites[2].diskFault = diskWorks
		}
	})
}

func TestUnderAToleranceWaitsAreLatencyLessTolerance(t *testing.T) {
	inEverySetting(t, func(t *testing.T, set func(*config.Settings)) {
		openBank(t, 40*ms, func(s *config.Settings) { set(s); s.Tolerance = 15 }, func(w *world) {
			want := 25 * ms
			if w.sites[0].process.core.Status().RTI != "" {
				want += 40 * ms // a grant takes two links
			}
			wait, predicted := w.medianWait(0), w.sites[0].process.core.Status().CAL.Predicted.Duration()
			if wait < want || wait > want+5*ms || (predicted-want).Abs() > ms {
				t.Errorf("it waits %v and predicts %v, want %v", wait, predicted, want)
			}
		})
	})
}

// Either the farthest peer's promise decides, which would take twice as long if it were asked for, or the
// round trip to the nearest.
func TestAnIdleBankWithUnequalLinksKeepsToTheFormula(t *testing.T) {
	// Each is the latency between the two ATMs other than the one at its index.
	for _, opposite := range [][3]time.Duration{{10, 70, 10}, {70, 80, 10}, {85, 110, 38}, {30, 31, 32}, {1, 50, 50}} {
		openBank(t, 0, withQuorum, func(w *world) {
			for from, to := range w.eachLink {
				if from < 3 && to < 3 {
					w.changeLink(from, to, func(p *path) { p.latency = opposite[3-from-to] * ms })
				}
			}
			w.pass(15 * time.Second)
			for site := range w.sites {
				a, b := opposite[(site+1)%3]*ms, opposite[(site+2)%3]*ms
				want := max(a, b, 2*min(a, b))
				if wait := w.medianWait(site); wait < want || wait > want+5*ms {
					t.Errorf("with links of %d ms, ATM %d waits %v, want %v", opposite, site, wait, want)
				}
			}
		})
	}
}

func TestAnIdleBankRestsWhereAskingIsAsQuick(t *testing.T) {
	for latency, change := range map[time.Duration]func(*config.Settings){0: func(*config.Settings) {}, 25 * ms: withQuorum} {
		openBank(t, latency, change, func(w *world) {
			before := w.net.Steps(1)
			w.pass(time.Second)
			if steps := w.net.Steps(1) - before; steps > 70 {
				t.Errorf("at %v an idle ATM takes %d steps a second", latency, steps)
			}
		})
	}
}

func TestQuorumSwitchesInTheMiddleOfAPartition(t *testing.T) {
	openBank(t, 10*ms, func(*config.Settings) {}, func(w *world) {
		graph := w.sites[0].process.core.Diagram()
		w.isolate(2, time.Hour)
		first, alone := w.deposit(0), w.deposit(2)
		w.pass(3 * time.Second)
		if first.done() {
			t.Error("with quorum off, a silent ATM holds up nobody")
		}
		w.setQuorum(true, w.sites)
		w.pass(300 * ms)
		if r, _ := first.answer(); !r.Final || r.Copies != 2 || alone.done() {
			t.Errorf("with quorum on the larger side answers %+v, and the smaller: %t", r, alone.done())
		}
		if now := w.sites[0].process.core.Diagram(); !reflect.DeepEqual(now, graph) {
			t.Errorf("the graph has changed to %+v", now)
		}
		w.setQuorum(false, w.sites)
		w.pass(300 * ms)
		second := w.deposit(0)
		w.pass(3 * time.Second)
		if e := w.epoch(); second.done() || len(e.Active) != 3 {
			t.Errorf("with quorum off again it is answered: %t, in %+v", second.done(), e)
		}
	})
}

func TestAProcessThatEndsCostsTheOthersNoSilence(t *testing.T) {
	for victim := range 3 {
		openBank(t, ms, withQuorum, func(w *world) {
			w.sites[victim].crash("for long", time.Hour)
			w.net.Kill(victim)
			if wait := w.waitAt((victim + 1) % 3); wait > 50*ms {
				t.Errorf("after ATM %d is killed, another waits %v", victim, wait)
			}
		})
	}
}

func TestAnATMThatKeepsComingAndGoingStaysOutUntilItIsSteady(t *testing.T) {
	openBank(t, ms, withQuorum, func(w *world) {
		for i := range time.Duration(12) {
			w.later(i*3*time.Second, func() { w.isolate(2, 1500*ms) })
		}
		w.pass(20 * time.Second)
		for range 40 {
			w.pass(370 * ms)
			if wait := w.waitAt(0); wait > 10*ms {
				t.Fatalf("at %v another waits %v", w.net.Now(), wait)
			}
		}
		w.pass(7 * time.Second)
		if e := w.epoch(); len(e.Active) != 3 {
			t.Errorf("it is steady, and the bank is in %+v", e)
		}
	})
}

func TestTwoOfFiveComeBackEmptyWithQuorumOffAfterALongStandIn(t *testing.T) {
	settings := config.DefaultSettings()
	settings.Mode, settings.MaxWait, settings.StandInLimit = config.AvailabilityFirst, 0, nil
	w := newWorld(1, 5, settings)
	err := w.play(func() {
		w.setLatency(ms, 0)
		w.converge()
		for _, s := range w.sites[3:] {
			s.destroy(simbank.NewDisk())
			w.isolate(s.index, 2*time.Second)
		}
		for i := range 10_000 {
			if _, _, err := w.sites[i%3].process.core.Submit(atm.Request{Kind: bank.Withdrawal, Account: "1002", Amount: 1}); err != nil {
				t.Fatal(err)
			}
		}
		w.pass(4 * time.Second)
		for _, s := range w.sites {
			if status := s.process.core.Status(); status.NotReady != "" || status.Totals.Entries != 20_003 {
				t.Errorf("ATM %d has %d entries, and says %q", s.index, status.Totals.Entries, status.NotReady)
			}
		}
		w.err = errScriptEnded // the checks of a history know only of customers
	})
	if !errors.Is(err, errScriptEnded) {
		t.Fatal(err)
	}
}
