package reactors_test

import (
	"context"
	"encoding/json"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"calbank/reactors"
)

func TestStartupTimersAndShutdown(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	r := p.Reactor("r")
	r.On(r.Timer("once", 15*ms, 0)).Do(tr.says("once"))
	r.On(r.Timer("periodic", 0, 10*ms)).Do(tr.says("tick"))
	r.On(r.Startup()).Do(tr.says("startup"))
	r.On(r.Shutdown()).Do(tr.says("shutdown"))
	r.On(r.Timer("never", math.MaxInt64, 0)).Do(tr.says("the end of time"))
	runFast(t, p, 20*ms)
	tr.expect(t, "0s/0 tick", "0s/0 startup", "10ms/0 tick", "15ms/0 once", "20ms/0 tick", "20ms/0 shutdown")
}

func TestAProgramEndsAMicrostepAfterItsLastEventOrARequest(t *testing.T) {
	for _, period := range []time.Duration{0, ms} {
		var tr trace
		p := reactors.NewProgram()
		r := p.Reactor("r")
		r.On(r.Timer("tick", 5*ms, period)).Do(func(c *reactors.Context) {
			if period > 0 {
				c.Stop()
			}
		})
		r.On(r.Shutdown()).Do(tr.says("shutdown"))
		runFast(t, p, 0)
		tr.expect(t, "5ms/1 shutdown")
	}
}

func TestConnectionDelays(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	out := counter(p.Reactor("source"), 0)
	late, soon, now := tr.sink(p.Reactor("late")), tr.sink(p.Reactor("soon")), tr.sink(p.Reactor("now"))
	in, onward := relay(p.Reactor("relay"))
	reactors.Connect(out, now)
	reactors.Connect(out, in, reactors.After(0))
	reactors.Connect(onward, soon, reactors.After(0))
	reactors.Connect(onward, late, reactors.After(3*ms))
	runFast(t, p, 0)
	tr.expect(t, "0s/0 1", "0s/2 2", "3ms/0 2")
}

func TestAReactionRunsOnceATagAfterAllThatFeedsIt(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	join := p.Reactor("join") // made first, so that only its inputs can put it last
	ins := reactors.NewInputs[int](join, "in", 3)
	join.On(ins).Do(func(c *reactors.Context) {
		short, _ := ins[0].Get(c)
		long, _ := ins[1].Get(c)
		tr.note(c, short, long, ins[2].Present(c))
	})
	out := counter(p.Reactor("source"), ms)
	reactors.Connect(out, ins[0])
	for _, name := range []string{"a", "b"} {
		in, next := relay(p.Reactor(name))
		reactors.Connect(out, in)
		out = next
	}
	reactors.Connect(out, ins[1])
	runFast(t, p, ms)
	tr.expect(t, "0s/0 1 3 false", "1ms/0 2 4 false")
}

func TestTheLastValueSetCountsAndDoesNotOutliveItsTag(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	source, r := p.Reactor("source"), p.Reactor("reader")
	out, in := reactors.NewOutput[int](source, "out"), reactors.NewInput[int](r, "in")
	for v := range 2 {
		source.On(source.Startup()).Sets(out).Do(func(c *reactors.Context) { out.Set(c, v+1) })
	}
	r.On(r.Timer("tick", 0, ms)).Reads(in).Do(func(c *reactors.Context) {
		v, present := in.Get(c)
		tr.note(c, v, present)
	})
	reactors.Connect(out, in)
	reactors.Connect(out, tr.sink(p.Reactor("delayed")), reactors.After(2*ms))
	runFast(t, p, 2*ms)
	tr.expect(t, "0s/0 2 true", "1ms/0 0 false", "2ms/0 0 false", "2ms/0 2")
}

func TestNestedReactorsAndBanks(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	box := p.Reactor("box")
	in, outs := reactors.NewInput[int](box, "in"), reactors.NewOutputs[int](box, "out", 2)
	paths := reactors.Bank(box, "lane", 2, func(r *reactors.Reactor, i int) string {
		laneIn, laneOut := relay(r)
		box.On(in).Sets(laneIn).Do(func(c *reactors.Context) {
			v, _ := in.Get(c)
			laneIn.Set(c, v*10*(i+1))
		})
		reactors.Connect(laneOut, outs[i])
		return laneOut.Path()
	})
	reactors.Connect(counter(p.Reactor("source"), 0), in)
	reactors.Connect(outs[0], tr.sink(p.Reactor("first")))
	reactors.Connect(outs[1], tr.sink(p.Reactor("second")))
	runFast(t, p, 0)
	tr.expect(t, "0s/0 11", "0s/0 21")
	if paths[1] != "box.lane[1].out" {
		t.Errorf("the path is %s", paths[1])
	}
}

// In a synctest bubble the clock moves only while every goroutine waits, so real time is exact.
func inRealTime(t *testing.T, test func(t *testing.T, p *reactors.Program, tr *trace)) {
	synctest.Test(t, func(t *testing.T) { test(t, reactors.NewProgram(), &trace{}) })
}

func TestLogicalTimeWaitsForTheClockUnlessFast(t *testing.T) {
	for fast, want := range map[bool]time.Duration{false: time.Hour, true: 0} {
		inRealTime(t, func(t *testing.T, p *reactors.Program, _ *trace) {
			counter(p.Reactor("r"), time.Minute)
			began := time.Now()
			must(t, reactors.Run(t.Context(), p, reactors.Options{Fast: fast, Timeout: time.Hour}))
			if took := time.Since(began).Round(ms); took != want {
				t.Errorf("with Fast %t an hour took %v", fast, took)
			}
		})
	}
}

func TestAPhysicalConnectionTagsFromTheClock(t *testing.T) {
	inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
		source, r := p.Reactor("source"), p.Reactor("r")
		out, in := counter(source, 0), reactors.NewInput[int](r, "in")
		source.On(source.Startup()).Do(func(*reactors.Context) { time.Sleep(7 * ms) })
		r.On(in).Do(func(c *reactors.Context) { tr.note(c) })
		reactors.Connect(out, in, reactors.Physical(), reactors.After(2*ms))
		must(t, reactors.Run(t.Context(), p, reactors.Options{}))
		tr.expect(t, "9ms/0")
	})
}

func TestAnEndedContextStopsInAnOrderlyWay(t *testing.T) {
	inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
		r := p.Reactor("r")
		r.On(r.Timer("tick", 0, 10*ms)).Do(tr.says("tick"))
		r.On(r.Shutdown()).Do(tr.says("shutdown"))
		ctx, cancel := context.WithTimeout(t.Context(), 15*ms)
		defer cancel()
		must(t, reactors.Run(ctx, p, reactors.Options{}))
		tr.expect(t, "0s/0 tick", "10ms/0 tick", "15ms/0 shutdown")
	})
}

func TestADeadlineHandlerRunsInPlaceOfALateReaction(t *testing.T) {
	inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
		r := p.Reactor("r")
		tick := r.Timer("tick", 0, 100*ms)
		r.On(tick).Do(func(c *reactors.Context) { time.Sleep(c.Elapsed() / 25) })
		r.On(tick).Deadline(5*ms, tr.says("late")).Do(tr.says("on time"))
		must(t, reactors.Run(t.Context(), p, reactors.Options{Timeout: 200 * ms}))
		tr.expect(t, "0s/0 on time", "100ms/0 on time", "200ms/0 late")
	})
}

func TestEarliestDeadlineFirst(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	starts := func(name string) *reactors.Reaction {
		r := p.Reactor(name)
		return r.On(r.Startup())
	}
	starts("none").Do(tr.says("none"))
	starts("lax").Deadline(3*time.Hour, nothing).Do(tr.says("lax"))
	starts("strict").Deadline(2*time.Hour, nothing).Do(tr.says("strict"))
	// What leads to a deadline inherits it: a reaction that feeds it, or is declared before it.
	feeder, urgent := p.Reactor("feeder"), p.Reactor("urgent")
	out, in := reactors.NewOutput[int](feeder, "out"), reactors.NewInput[int](urgent, "in")
	feeder.On(feeder.Startup()).Sets(out).Do(func(c *reactors.Context) {
		tr.note(c, "feeder")
		out.Set(c, 1)
	})
	urgent.On(urgent.Startup()).Do(tr.says("before urgent"))
	urgent.On(in).Deadline(time.Hour, nothing).Do(tr.says("urgent"))
	urgent.On(in).Do(tr.says("after urgent"))
	reactors.Connect(out, in)
	runFast(t, p, 0)
	tr.expect(t, "0s/0 feeder", "0s/0 before urgent", "0s/0 urgent", "0s/0 strict", "0s/0 lax", "0s/0 none", "0s/0 after urgent")
}

func TestAWatchdogBarksWhileItsReactionIsBlocked(t *testing.T) {
	for _, physical := range []bool{false, true} {
		inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
			r, began, barked := p.Reactor("r"), time.Now(), make(chan time.Duration, 8)
			press := reactors.NewPhysicalAction[int](r, "press")
			var trigger reactors.Element = press
			if physical {
				time.AfterFunc(10*ms, func() { _, _ = press.Schedule(1) })
			} else {
				trigger = r.Timer("due", 10*ms, 0)
			}
			// Only the bark lets this reaction return, so it cannot have waited for that.
			r.On(r.Startup()).Do(func(c *reactors.Context) { tr.note(c, "barked at", (<-barked).Round(ms)) })
			r.On(trigger, r.Timer("prompt", time.Second, 0)).
				Watchdog(func() time.Duration { return 50 * ms }, func(reactors.Tag) { barked <- time.Since(began) }).
				Do(tr.says("ran"))
			must(t, reactors.Run(t.Context(), p, reactors.Options{Timeout: 2 * time.Second}))
			tr.expect(t, "0s/0 barked at 60ms", "10ms/0 ran", "1s/0 ran")
			if len(barked) > 0 {
				t.Errorf("it barked again at %v", <-barked)
			}
		})
	}
}

func TestDiagram(t *testing.T) {
	p := reactors.NewProgram()
	a, b := p.Reactor("a"), p.Reactor("b")
	out, in := counter(a, ms), reactors.NewInput[int](b, "in")
	inner := b.Reactor("inner")
	innerIn := reactors.NewInput[int](inner, "in")
	press := reactors.NewPhysicalAction[int](inner, "press", reactors.MinSpacing(5, reactors.Drop))
	inner.On(press).Named("poll").Reads(innerIn).Do(nothing)
	reactors.Connect(out, in, reactors.After(0), reactors.Physical())
	reactors.Connect(in, innerIn)
	got, err := json.Marshal(p.Diagram())
	must(t, err)
	want := `{"reactors":[` +
		`{"path":"a","inputs":null,"outputs":["out"],"actions":[{"name":"tick","kind":"timer","min_spacing_ns":1000000}],` +
		`"reactions":[{"name":"reaction 1","triggers":["a.tick"],"reads":[],"effects":["a.out"]}]},` +
		`{"path":"b","inputs":["in"],"outputs":null,"actions":null,"reactions":null},` +
		`{"path":"b.inner","parent":"b","inputs":["in"],"outputs":null,"actions":[{"name":"press","kind":"physical","min_spacing_ns":5}],` +
		`"reactions":[{"name":"poll","triggers":["b.inner.press"],"reads":["b.inner.in"],"effects":[]}]}],` +
		`"connections":[{"from":"a.out","to":"b.in","delay_ns":0,"after":"0s","physical":true},{"from":"b.in","to":"b.inner.in","delay_ns":-1}]}`
	if string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
