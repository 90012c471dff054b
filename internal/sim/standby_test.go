package sim

import (
	"testing"
	"time"

	"calbank/config"
)

// waitAt has a customer ask at an ATM, and returns how long the answer took.
func (w *world) waitAt(site int) time.Duration {
	asked, o := w.net.Now(), w.withdraw(site, 1)
	for !o.done() && w.err == nil && w.net.Now() < asked+5*time.Second {
		w.pass(ms / 4)
	}
	return w.net.Now() - asked
}

func TestConsistencyFirstAnswersWithinASecondOfLosingEitherRTI(t *testing.T) {
	for name, lose := range map[string]func(w *world, rti int){
		"it dies":             func(w *world, rti int) { w.killRTI(rti) },
		"it is cut off":       func(w *world, rti int) { w.isolate(rti, time.Hour) },
		"one ATM is unheard":  func(w *world, rti int) { w.cut(1, rti, time.Hour) },
		"one ATM is deaf":     func(w *world, rti int) { w.cut(rti, 1, time.Hour) },
		"one ATM has no link": func(w *world, rti int) { w.cut(1, rti, time.Hour); w.cut(rti, 1, time.Hour) },
		"the other died first": func(w *world, rti int) {
			other := 2*w.rti() + 1 - rti
			w.killRTI(other)
			w.pass(time.Second)
			w.startRTI(other)
			w.pass(time.Second)
			w.killRTI(rti)
		},
	} {
		for lost := range 2 {
			for site := range 3 {
				w := newWorldWith(1, 3, 2, config.DefaultSettings())
				err := w.play(func() {
					for from, to := range w.eachLink {
						w.changeLink(from, to, func(p *path) { p.latency = 25 * ms })
					}
					w.converge()
					w.pass(time.Second + time.Duration(site)*70*ms) // at several moments between two hellos
					lose(w, w.rti()+lost)
					if wait := w.waitAt(site); wait > 800*ms {
						t.Errorf("RTI %d is lost (%s), and ATM %d answers after %v", lost, name, site, wait)
					}
					w.pass(time.Second)
					if wait := w.waitAt(site); wait > 60*ms {
						t.Errorf("a second after RTI %d is lost (%s), ATM %d still takes %v", lost, name, site, wait)
					}
				})
				if err != nil {
					t.Errorf("%s: %v", name, err)
				}
			}
		}
	}
}

func TestEachLinkHasItsOwnTolerance(t *testing.T) {
	rule := func(from, to string, d config.Millis) config.LinkTolerance {
		return config.LinkTolerance{From: from, To: to, Tolerance: d}
	}
	for _, c := range []struct {
		mode  config.Mode
		rules []config.LinkTolerance
		want  []time.Duration
	}{
		// With no tolerance the round trip of 160 ms decides, or else max_wait.
		{config.AvailabilityFirst, []config.LinkTolerance{rule("*", "atm-1", 60)}, []time.Duration{20 * ms, 100 * ms, 100 * ms}},
		{config.ConsistencyFirst, []config.LinkTolerance{rule("*", "atm-1", 60)}, []time.Duration{100 * ms, 160 * ms, 160 * ms}},
		// The least tolerated peer sets the wait, and a later rule replaces an earlier one.
		{config.AvailabilityFirst, []config.LinkTolerance{rule("*", "*", 70), rule("atm-3", "*", 30)}, []time.Duration{50 * ms, 50 * ms, 10 * ms}},
	} {
		w := newWorld(1, 3, config.DefaultSettings())
		err := w.play(func() {
			for from, to := range w.eachLink {
				w.changeLink(from, to, func(p *path) { p.latency = 80 * ms })
			}
			w.converge()
			for _, s := range w.sites {
				s.configure(func(to *config.Settings) { to.Mode, to.Tolerances = c.mode, config.TolerancesOf(c.rules...) })
			}
			for site, want := range c.want {
				w.pass(time.Second)
				// A promise comes every 6 ms.
				if wait := w.waitAt(site); wait < want || wait > want+7*ms {
					t.Errorf("%s with %v: ATM %d waits %v, want %v", c.mode, c.rules, site, wait, want)
				}
				if got := w.sites[site].process.core.Status().Recent.Predicted.Duration().Round(time.Microsecond); got < want || got > want+7*ms {
					t.Errorf("%s with %v: ATM %d predicts %v, want %v", c.mode, c.rules, site, got, want)
				}
			}
		})
		if err != nil {
			t.Error(err)
		}
	}
}
