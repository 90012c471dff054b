package sim

import (
	"testing"
	"time"

	"calbank/config"
)

func TestAnIdleBankRestsUnlessThatWouldCostAFinalAnswer(t *testing.T) {
	for _, c := range []struct {
		mode          config.Mode
		latency, wait time.Duration
		rests         bool
	}{
		{config.ConsistencyFirst, 25 * ms, 50 * ms, true},
		{config.AvailabilityFirst, 25 * ms, 25 * ms, true},
		{config.AvailabilityFirst, 80 * ms, 80 * ms, false},
	} {
		settings := config.DefaultSettings()
		settings.Mode = c.mode
		w := newWorld(1, 3, settings)
		err := w.play(func() {
			for from, to := range w.eachLink {
				w.changeLink(from, to, func(p *path) { p.latency = c.latency })
			}
			w.converge()
			w.pass(11 * time.Second)
			before := w.net.Steps(0)
			w.pass(time.Second)
			if steps := w.net.Steps(0) - before; steps < 120 != c.rests {
				t.Errorf("%+v: an idle ATM takes %d steps a second", c, steps)
			}
			first, longest := w.waitAt(0), c.wait+9*ms
			w.pass(300 * ms)
			if second := w.waitAt(0); second > longest || first > longest+c.wait || !c.rests && first > longest {
				t.Errorf("%+v: the first request waits %v, and the next %v", c, first, second)
			}
		})
		if err != nil {
			t.Error(err)
		}
	}
}
