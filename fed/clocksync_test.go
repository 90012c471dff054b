package fed_test

import (
	"slices"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

const year = 365 * 24 * time.Hour

func TestAClockYearsAhead(t *testing.T) {
	for _, offset := range []time.Duration{7 * year, -7 * year} {
		underDelays(t, func(t *testing.T, l links) {
			var fired []time.Duration
			var f *federation
			f = simulate(1, func(p *reactors.Program, tr *trace) {
				r := p.Reactor("wrong")
				r.On(r.Timer("second", 0, time.Second)).Do(func(*reactors.Context) { fired = append(fired, f.Now()) })
				reactors.Connect(counter(r, 0, time.Second), sink(p.Reactor("right"), tr))
			}, l)
			f.SetClock(0, offset)
			f.launch(t, fed.Options{Timeout: 5 * time.Second}).finish(t)
			if len(fired) != 6 {
				t.Fatalf("fired at %v", fired)
			}
			for i := range fired[1:] {
				if (fired[i+1] - fired[i] - time.Second).Abs() > 5*ms {
					t.Fatalf("fired at %v", fired)
				}
			}
		})
	}
}

// lone returns a federation of one, whose clock is an hour off.
func lone(l links) *federation {
	f := simulate(1, func(p *reactors.Program, _ *trace) { button(p.Reactor("lone")) }, l)
	f.SetClock(0, time.Hour)
	return f
}

// clockError is how far the federate's clock is ahead of the RTI's.
func (f *federation) clockError() time.Duration {
	return f.nodes[0].Clock().Now().Sub(f.Time(f.rti).Wall())
}

func (f *federation) expectClockError(t *testing.T, want time.Duration) {
	t.Helper()
	const within = 10 * us
	if got := f.clockError(); (got - want).Abs() > within {
		t.Errorf("the clock is off by %v, want %v ± %v", got, want, within)
	}
}

// queueing makes packets towards the RTI wait behind others between two times.
func (f *federation) queueing(from, until, latency, most time.Duration) {
	f.At(from, func() { f.SetLink(0, f.rti, fault.Effect{Latency: latency + most/4, Jitter: most}) })
	f.At(until, func() { f.SetLink(0, f.rti, fault.Effect{Latency: latency}) })
}

func TestSynchronizationAtTheStart(t *testing.T) {
	t.Run("equal delays cancel", func(t *testing.T) {
		f := lone(uniform(80*ms)).launch(t, fed.Options{})
		f.runToStart(t)
		f.expectClockError(t, 0)
	})
	t.Run("unequal delays leave half their difference", func(t *testing.T) {
		f := lone(func(from, _ int) fault.Effect { return fault.Effect{Latency: times(1+from, 10*ms)} }).launch(t, fed.Options{})
		f.runToStart(t)
		f.expectClockError(t, -5*ms)
	})
	t.Run("exchanges that met queueing are left out", func(t *testing.T) {
		f := lone(uniform(ms))
		f.queueing(0, 5*ms, ms, 6*ms)
		f.queueing(17*ms, time.Second, ms, 40*ms)
		f.launch(t, fed.Options{}).runToStart(t)
		f.expectClockError(t, 0)
	})
	t.Run("a standing queue does not pass for a clean pair", func(t *testing.T) {
		f := lone(uniform(ms))
		f.At(ms, func() { f.SetLink(0, f.rti, fault.Effect{Latency: 31 * ms}) })
		f.launch(t, fed.Options{}).runToStart(t)
		f.expectClockError(t, 0)
	})
	t.Run("lost probes are sent again", func(t *testing.T) {
		f := lone(uniform(5*ms)).launch(t, fed.Options{})
		f.At(15*ms, func() { f.Reconnect(0, f.rti) })
		f.runToStart(t)
		f.expectClockError(t, 0)
	})
	t.Run("a trusted clock is left alone", func(t *testing.T) {
		f := lone(uniform(ms)).launch(t, fed.Options{TrustClock: true, SyncPeriod: 10 * ms})
		must(t, f.Run(time.Second, nil))
		f.expectClockError(t, time.Hour)
	})
}

func TestInjectedSkewIsHiddenFromSynchronization(t *testing.T) {
	f := lone(uniform(ms))
	node, err := fed.NewNode(f.program, fed.Config{
		Options: fed.Options{SyncPeriod: 10 * ms}, Send: f.Sender(0), Time: f.Time(0), Skew: func() time.Duration { return 80 * ms },
	})
	must(t, err)
	f.nodes[0] = node
	f.Attach(0, node)
	f.startRTI()
	must(t, f.Run(time.Second, nil))
	f.expectClockError(t, 80*ms)
}

func TestOngoingSynchronization(t *testing.T) {
	// worstError lets the clock gain or lose 200 µs a second for a minute.
	worstError := func(f *federation, o fed.Options, sign int) time.Duration {
		var errs []time.Duration
		f.launch(t, o).runToStart(t)
		for i := 1; i <= 600; i++ {
			f.At(times(i, 100*ms), func() {
				f.SetClock(0, time.Hour+times(sign*i, 20*us))
				errs = append(errs, f.clockError().Abs())
			})
		}
		must(t, f.Run(time.Minute, nil))
		return slices.Max(errs)
	}
	ongoing := fed.Options{SyncPeriod: 250 * ms}
	if got := worstError(lone(uniform(3*ms)), fed.Options{}, 1); got < 11*ms {
		t.Errorf("without it the clock drifted only %v", got)
	}
	for _, sign := range []int{1, -1} {
		if got := worstError(lone(uniform(3*ms)), ongoing, sign); got > 300*us {
			t.Errorf("the clock drifted %v", got)
		}
	}
	// Taken at face value, these exchanges would put the clock 15 ms ahead.
	congested := lone(uniform(3 * ms))
	for second := 5; second < 55; second += 10 {
		congested.queueing(times(second, time.Second), times(second+3, time.Second), 3*ms, 40*ms)
	}
	if got := worstError(congested, ongoing, 1); got > ms {
		t.Errorf("with spells of queueing the clock was off by %v", got)
	}
	// A standing queue delays both probes of a pair alike.
	standing := lone(uniform(3 * ms))
	standing.At(8*time.Second, func() { standing.SetLink(0, standing.rti, fault.Effect{Latency: 3 * ms}) })
	standing.At(5*time.Second, func() { standing.SetLink(0, standing.rti, fault.Effect{Latency: 33 * ms}) })
	if got := worstError(standing, ongoing, 1); got > ms {
		t.Errorf("with a standing queue the clock was off by %v", got)
	}
	// A route that has become longer for good is not queueing.
	rerouted := lone(uniform(3 * ms))
	rerouted.At(5*time.Second, func() { rerouted.isolate(0, uniform(20*ms), false) })
	if got := worstError(rerouted, ongoing, 1); got > 3*ms {
		t.Errorf("after a change of route the clock drifted %v", got)
	}
}
