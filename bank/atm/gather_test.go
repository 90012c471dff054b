package atm

import (
	"testing"
	"time"
)

// Giving up the core can lengthen a wait, which a class would see beside the theorem's prediction.
func TestOnlyABusyATMWithSeveralCustomersGathers(t *testing.T) {
	for _, c := range []struct {
		name                 string
		perSecond, customers int
		want                 bool
	}{
		{"a load", 5000, 20, true},
		{"the panel's largest crowd", 200, 20, false},
		{"one quick customer", 1000, 1, false},
	} {
		var g gatherer
		var got bool
		for now := time.Duration(0); now < time.Second; now += time.Millisecond {
			got = g.due(now, uint64(now.Seconds()*float64(c.perSecond)), c.customers)
		}
		if got != c.want {
			t.Errorf("%s: gathers is %v", c.name, got)
		}
		if g.due(time.Minute, uint64(c.perSecond+busyEntries), c.customers) {
			t.Errorf("%s: still gathers after a pause", c.name)
		}
	}
}

func TestAnATMStopsGatheringWhileAnotherProgramTakesItsCore(t *testing.T) {
	var g gatherer
	gatherings := 0
	const steps = 10_000
	for step := range uint64(steps) {
		if g.due(time.Duration(step)*time.Millisecond, 5*step, 20) {
			g.gather(0, 0) // so any time is too long
			gatherings++
		}
	}
	if gatherings < steps/20 || gatherings > steps/8 {
		t.Errorf("it gathered after %d of %d steps, and should only have tried now and then", gatherings, steps)
	}
}
