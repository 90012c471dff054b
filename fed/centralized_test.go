package fed_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

func TestTenRelays(t *testing.T) {
	build := program(func(p *reactors.Program, tr *trace) {
		out := counter(p.Reactor("source"), 0, 50*us)
		for i := range 10 {
			in, next := relay(p.Reactor(fmt.Sprint("relay", i)))
			reactors.Connect(out, in)
			out = next
		}
		reactors.Connect(out, sink(p.Reactor("sink"), tr))
	})
	o := fed.Options{Timeout: ms}
	want := sameAsOneProcess(t, build, o)
	want.expect(t, "sink", series(21, func(i int) string { return fmt.Sprintf("(%v, 0) %d", times(i, 50*us), i+1) })...)

	t.Run("stale reports", func(t *testing.T) {
		const rti = 12
		slowToReport := func(from, to int) fault.Effect {
			if to == rti && from%2 == 1 {
				return fault.Effect{Latency: 3 * ms, Jitter: ms}
			}
			return fault.Effect{Jitter: 60 * us}
		}
		simulate(1, build, slowToReport).launch(t, o).finish(t).expectSame(t, want)
	})
}

func TestDelayByAnActionNeedsNoPTAG(t *testing.T) {
	build := program(func(p *reactors.Program, tr *trace) {
		r := p.Reactor("delay")
		in, out := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "out")
		later := reactors.NewLogicalAction[int](r, "later", reactors.MinDelay(500*us))
		r.On(later).Sets(out).Do(func(c *reactors.Context) {
			v, _ := later.Get(c)
			out.Set(c, v)
		})
		r.On(in).Sets(later).Do(func(c *reactors.Context) {
			v, _ := in.Get(c)
			later.Schedule(c, 0, v)
		})
		reactors.Connect(counter(p.Reactor("counter"), 0, ms), in)
		reactors.Connect(out, sink(p.Reactor("sink"), tr))
	})
	want := build.inOneProcess(t, 3*ms)
	want.expect(t, "sink", "(500µs, 0) 1", "(1.5ms, 0) 2", "(2.5ms, 0) 3")
	underDelays(t, func(t *testing.T, l links) {
		f := simulate(1, build, l).launch(t, fed.Options{Timeout: 3 * ms}).finish(t)
		f.expectSame(t, want)
		if f.provisional > 0 {
			t.Errorf("%d PTAGs were sent", f.provisional)
		}
	})
}

func TestANextEventTagGoesDown(t *testing.T) {
	var lag time.Duration
	build := program(func(p *reactors.Program, tr *trace) {
		a, b := p.Reactor("a"), p.Reactor("b")
		question, answer := counter(a, time.Second, 0), sink(a, tr)
		a.On(answer).Do(func(c *reactors.Context) { lag = c.Lag() })
		in, out := relay(b)
		b.On(in, b.Timer("late", 10*time.Second, 0)).Do(func(c *reactors.Context) { tr.note(c, "b") })
		reactors.Connect(question, in, reactors.After(ms))
		reactors.Connect(out, answer, reactors.After(ms))
	})
	want := build.inOneProcess(t, 0)
	want.expect(t, "a", "(1.002s, 0) 1")
	want.expect(t, "b", "(1.001s, 0)", "(10s, 0)")
	underDelays(t, func(t *testing.T, l links) {
		simulate(1, build, l).launch(t, fed.Options{}).finish(t).expectSame(t, want)
		if lag > time.Second {
			t.Errorf("the reply was handled %v late", lag)
		}
	})
	sameOverTCP(t, build, fed.Options{Timeout: 1002 * ms})
}

func TestAMicrostepApart(t *testing.T) {
	tr := sameAsOneProcess(t, func(p *reactors.Program, tr *trace) {
		ins := multiSink(p.Reactor("sink"), tr, 2)
		reactors.Connect(counter(p.Reactor("first"), 0, 10*ms), ins[0])
		reactors.Connect(counter(p.Reactor("second"), 0, 10*ms), ins[1], reactors.After(0))
	}, fed.Options{Timeout: 15 * ms})
	tr.expect(t, "sink", "(0s, 0) [1 0]", "(0s, 1) [0 1]", "(10ms, 0) [2 0]", "(10ms, 1) [0 2]")
}

func TestPhysicalActionThroughRelays(t *testing.T) {
	underDelays(t, func(t *testing.T, l links) {
		var press *reactors.PhysicalAction[int]
		var start reactors.Time
		f := simulate(1, func(p *reactors.Program, tr *trace) {
			source := p.Reactor("source")
			source.On(source.Startup()).Do(func(c *reactors.Context) { start = c.Tag().Time })
			var out *output
			press, out = button(source)
			for i := range 2 {
				in, next := relay(p.Reactor(fmt.Sprint("relay", i)))
				reactors.Connect(out, in)
				out = next
			}
			reactors.Connect(out, sink(p.Reactor("sink"), tr))
		}, l).launch(t, fed.Options{Period: 30 * ms, Timeout: time.Second})
		begun, want := f.runToStart(t), newTrace()
		for i := 1; i <= 50; i++ {
			f.fire(begun+times(i, 10*ms)+times(i%7, 300*us), 0, press, i, func(at reactors.Time) {
				want.lines["sink"] = append(want.lines["sink"], fmt.Sprintf("(%v, 0) %d", at.Sub(start), i))
			})
		}
		f.finish(t).expectSame(t, want)
		if n := len(f.lines["sink"]); n != 50 {
			t.Errorf("%d of 50 arrived", n)
		}
	})
}

// A sender that has finished (t, 0) can still send at (t, 1), which a delay maps to the same tag.
func TestADelayedPortWaitsForEveryMicrostep(t *testing.T) {
	tr := sameAsOneProcess(t, func(p *reactors.Program, tr *trace) {
		source, sender := counter(p.Reactor("source"), 0, 0), p.Reactor("sender")
		ins, out := reactors.NewInputs[int](sender, "in", 2), reactors.NewOutput[int](sender, "out")
		sender.On(ins).Sets(out).Do(func(c *reactors.Context) { out.Set(c, int(c.Tag().Microstep)+10) })
		in, slow := relay(p.Reactor("detour"))
		reactors.Connect(source, ins[0])
		reactors.Connect(source, in)
		reactors.Connect(slow, ins[1], reactors.After(0))
		reactors.Connect(out, sink(p.Reactor("sink"), tr), reactors.After(ms))
	}, fed.Options{})
	tr.expect(t, "sink", "(1ms, 0) 10", "(1ms, 1) 11")
}

func TestAFederateWithNoInputsNeverWaits(t *testing.T) {
	var worst time.Duration
	ticks := 0
	f := simulate(1, func(p *reactors.Program, tr *trace) {
		source := p.Reactor("source")
		source.On(source.Timer("check", 0, 10*ms)).Do(func(c *reactors.Context) { ticks, worst = ticks+1, max(worst, c.Lag()) })
		reactors.Connect(counter(source, 0, 10*ms), sink(p.Reactor("sink"), tr))
	}, uniform(50*ms)).launch(t, fed.Options{})
	start := f.runToStart(t)
	f.Crash(f.rti)
	must(t, f.Run(start+time.Second+ms, nil))
	if ticks != 101 || worst > ms {
		t.Errorf("with no RTI it ticked %d times in a second, up to %v late", ticks, worst)
	}
}

func TestTheNoticePeriodBoundsTheWaitOfAnIdleReceiver(t *testing.T) {
	for _, period := range []time.Duration{5 * ms, 80 * ms} {
		var lags []time.Duration
		f := simulate(1, func(p *reactors.Program, _ *trace) {
			_, out := button(p.Reactor("source"))
			in, relayed := relay(p.Reactor("relay")) // it has no event, so it asks the source for nothing
			r := p.Reactor("sink")
			r.On(r.Timer("tick", 0, 101*ms)).Do(func(c *reactors.Context) { lags = append(lags, c.Lag()) })
			reactors.Connect(out, in)
			reactors.Connect(relayed, reactors.NewInput[int](r, "in"))
		}, uniform(0)).launch(t, fed.Options{Period: period, Timeout: 5 * time.Second}).finish(t)
		if worst := slices.Max(lags); worst < period/2 || worst > period+ms || len(f.faults) > 0 {
			t.Errorf("with a notice every %v the sink waited up to %v", period, worst)
		}
	}
}

// The receiver cannot handle any of the delayed messages until the sender has got far past them.
func TestMoreThanAWindowInsideOneDelay(t *testing.T) {
	const count = fed.Window + 5000
	got := 0
	simulate(1, func(p *reactors.Program, _ *trace) {
		source, r := p.Reactor("source"), p.Reactor("sink")
		out, ins := counter(source, 0, 10*us), reactors.NewInputs[int](r, "in", 2)
		r.On(ins[0]).Do(func(*reactors.Context) { got++ })
		reactors.Connect(out, ins[0], reactors.After(times(count, 10*us)))
		reactors.Connect(reactors.NewOutput[int](source, "silent"), ins[1])
	}, uniform(ms)).launch(t, fed.Options{Timeout: times(count+9, 10*us)}).finish(t)
	if got != 10 {
		t.Errorf("got %d messages, want 10", got)
	}
}

func TestAWatchdogBarksDuringAPartition(t *testing.T) {
	var barks []time.Duration
	var f *federation
	f = simulate(1, func(p *reactors.Program, tr *trace) {
		out, r := counter(p.Reactor("source"), 0, 0), p.Reactor("waiter")
		reactors.Connect(out, reactors.NewInput[int](r, "in"))
		_, silent := button(p.Reactor("silent"))
		reactors.Connect(silent, reactors.NewInput[int](r, "other"))
		r.On(r.Timer("ask", time.Second, 0)).
			Watchdog(func() time.Duration { return 300 * ms }, func(reactors.Tag) { barks = append(barks, f.Now()) }).
			Deadline(300*ms, func(c *reactors.Context) { tr.note(c, "waiter", "late") }).
			Do(func(c *reactors.Context) { tr.note(c, "waiter", "on time") })
	}, uniform(ms)).launch(t, fed.Options{Timeout: 5 * time.Second})
	start := f.runToStart(t)
	f.At(start+500*ms, func() { f.isolate(2, uniform(ms), true) })
	must(t, f.Run(start+3*time.Second, nil))
	if len(barks) != 1 || (barks[0]-start-1300*ms).Abs() > ms {
		t.Errorf("barked at %v, want once at %v", barks, start+1300*ms)
	}
	f.expect(t, "waiter") // the deadline has not been noticed yet
	f.isolate(2, uniform(ms), false)
	f.finish(t).expect(t, "waiter", "(1s, 0) late")
}

func TestAPhysicalConnectionTagsOnArrival(t *testing.T) {
	var elapsed []time.Duration
	simulate(1, func(p *reactors.Program, _ *trace) {
		r := p.Reactor("sink")
		in := reactors.NewInput[int](r, "in")
		r.On(in).Do(func(c *reactors.Context) { elapsed = append(elapsed, c.Elapsed().Round(ms)) })
		reactors.Connect(counter(p.Reactor("source"), 0, 100*ms), in, reactors.Physical(), reactors.After(5*ms))
	}, uniform(20*ms)).launch(t, fed.Options{Timeout: 190 * ms}).finish(t)
	if got, want := fmt.Sprint(elapsed), "[45ms 145ms]"; got != want {
		t.Errorf("got %s, want %s: two hops and the delay", got, want)
	}
}
