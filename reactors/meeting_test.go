package reactors_test

import (
	"math"
	"testing"
	"time"

	"calbank/reactors"
)

// These are the places where two events can meet at one tag.

// burst sends 1 to n at the first n microsteps, and sets each twice.
func burst(r *reactors.Reactor, n uint32) *reactors.Output[int] {
	again, out := reactors.NewLogicalAction[int](r, "again"), reactors.NewOutput[int](r, "out")
	r.On(r.Startup(), again).Sets(out, again).Do(func(c *reactors.Context) {
		out.Set(c, -1)
		out.Set(c, int(c.Tag().Microstep)+1)
		if c.Tag().Microstep+1 < n {
			again.Schedule(c, 0, 0)
		}
	})
	return out
}

func TestADelayGivesEachValueAMicrostep(t *testing.T) {
	for delay, want := range map[time.Duration][]string{
		0:             {"0s/1 1", "0s/2 2", "0s/3 3"},
		1:             {"1ns/0 1", "1ns/1 2", "1ns/2 3"},
		10 * ms:       {"10ms/0 1", "10ms/1 2", "10ms/2 3"},
		math.MaxInt64: nil,
	} {
		var tr trace
		p := reactors.NewProgram()
		reactors.Connect(burst(p.Reactor("source"), 3), tr.sink(p.Reactor("sink")), reactors.After(delay))
		runFast(t, p, 0)
		tr.expect(t, want...)
	}
}

func TestValuesFromBeforeTheStartAllArriveInOrder(t *testing.T) {
	for minDelay, want := range map[time.Duration][]string{
		0:      {"10ms/0 5", "10ms/1 7", "10ms/2 9"},
		5 * ms: {"15ms/0 5", "15ms/1 7", "15ms/2 9"},
	} {
		var tr trace
		p := reactors.NewProgram()
		box := p.Reactor("box")
		r := box.Reactor("r")
		press, out := reactors.NewPhysicalAction[int](r, "press", reactors.MinDelay(minDelay)), reactors.NewOutput[int](r, "out")
		r.On(press).Sets(out).Do(func(c *reactors.Context) {
			v, _ := press.Get(c)
			out.Set(c, v)
		})
		reactors.Connect(out, tr.sink(box.Reactor("sink")), reactors.After(10*ms))
		for _, v := range []int{5, 7, 9} {
			_, err := press.Schedule(v)
			must(t, err)
		}
		s, err := reactors.NewScheduler(p, 0, reactors.Boundary{Clock: reactors.NewClock(&manualTime{})})
		must(t, err)
		s.Start(reactors.Time(time.Second)) // as in a federation, the start is still to come
		for s.Poll(); s.Next() != reactors.Forever; {
			s.Begin(s.Next(), false)
			_, err := s.React()
			must(t, err)
		}
		tr.expect(t, want...)
	}
}

func TestSpacingAtItsEdges(t *testing.T) {
	for _, c := range []struct {
		spacing time.Duration
		policy  reactors.Policy
		extras  []time.Duration // of the values 1, 2, …
		want    []string
	}{
		{0, reactors.Defer, []time.Duration{0, 0, 0}, []string{"0s/1 1", "0s/2 2", "0s/3 3"}},
		{0, reactors.Defer, []time.Duration{ms, ms, 0}, []string{"1ms/0 1", "1ms/1 2", "1ms/2 3"}},
		{0, reactors.Drop, []time.Duration{ms, ms, ms + 1}, []string{"1ms/0 1", "1.000001ms/0 3"}},
		{0, reactors.Replace, []time.Duration{ms, ms}, []string{"1ms/0 2"}},
		{1, reactors.Defer, []time.Duration{0, 0, 0}, []string{"0s/1 1", "1ns/0 2", "2ns/0 3"}},
		{ms, reactors.Drop, []time.Duration{ms, 2*ms - 1, 2 * ms}, []string{"1ms/0 1", "2ms/0 3"}},
		{ms, reactors.Drop, []time.Duration{math.MaxInt64, ms}, []string{"1ms/0 2"}},
		{ms, reactors.Replace, []time.Duration{math.MaxInt64, ms}, []string{"1ms/0 2"}},
		{math.MaxInt64, reactors.Drop, []time.Duration{0, time.Hour}, []string{"0s/1 1"}},
		{math.MaxInt64, reactors.Replace, []time.Duration{0, time.Hour}, []string{"0s/1 2"}},
	} {
		var tr trace
		p := reactors.NewProgram()
		r := p.Reactor("r")
		a := reactors.NewLogicalAction[int](r, "a", reactors.MinSpacing(c.spacing, c.policy))
		r.On(r.Startup()).Sets(a).Do(func(x *reactors.Context) {
			for i, extra := range c.extras {
				a.Schedule(x, extra, i+1)
			}
		})
		tr.watch(r, a)
		runFast(t, p, 0)
		tr.expect(t, c.want...)
	}
	p := reactors.NewProgram()
	reactors.NewLogicalAction[int](p.Reactor("r"), "a", reactors.MinSpacing(ms, 7))
	expectError(t, p.Check(), "r.a: the policy 7 is none of")
}
