package fed_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

func TestTardyMessages(t *testing.T) {
	build := func(withHandler bool) program {
		return func(p *reactors.Program, tr *trace) {
			out, r := counter(p.Reactor("sender"), 0, time.Second), p.Reactor("receiver")
			r.On(r.Timer("own", 0, 500*ms)).Do(func(*reactors.Context) {})
			in := reactors.NewInput[int](r, "in")
			x := r.On(in)
			if withHandler {
				x.Tardy(func(c *reactors.Context, intended reactors.Tag) {
					v, _ := in.Get(c)
					tr.note(c, "receiver", v, "meant for", moment{c.Elapsed() - c.Tag().Time.Sub(intended.Time), intended.Microstep})
				})
			}
			x.Do(func(c *reactors.Context) {
				v, _ := in.Get(c)
				tr.note(c, "receiver", v)
			})
			reactors.Connect(out, in)
		}
	}
	o := fed.Options{Coordination: fed.Decentralized, Timeout: 2700 * ms}
	for _, latency := range []time.Duration{ms, 40 * ms, 300 * ms} {
		t.Run(fmt.Sprint("handled, ", latency), func(t *testing.T) {
			f := simulate(1, build(true), uniform(latency)).launch(t, o).finish(t)
			f.expect(t, "receiver", "(0s, 1) 1 meant for (0s, 0)", "(1s, 1) 2 meant for (1s, 0)", "(2s, 1) 3 meant for (2s, 0)")
			if len(f.faults) > 0 {
				t.Errorf("handled, and yet reported: %v", f.faults)
			}
		})
		t.Run(fmt.Sprint("reported, ", latency), func(t *testing.T) {
			f := simulate(1, build(false), uniform(latency)).launch(t, o).finish(t)
			f.expect(t, "receiver", "(0s, 1) 1", "(1s, 1) 2", "(2s, 1) 3")
			if len(f.faults) != 3 {
				t.Fatalf("reported %v", f.faults)
			}
			for i, fault := range f.faults {
				intended := reactors.Tag{Time: f.faults[0].Intended.Time.Add(times(i, time.Second))}
				if want := (fed.Fault{Port: "receiver.in", Intended: intended, Handled: intended.Next()}); fault != want {
					t.Errorf("reported %v, want %v", fault, want)
				}
			}
		})
		t.Run(fmt.Sprint("STA above ", latency), func(t *testing.T) {
			o := o
			o.STA = map[string]time.Duration{"receiver": latency + ms}
			simulate(1, build(true), uniform(latency)).launch(t, o).finish(t).expectSame(t, build(true).inOneProcess(t, o.Timeout))
		})
	}
}

// hubAndWorkers has a hub send to four workers at each of its rounds, and hear all their replies.
func hubAndWorkers(rounds func(hub *reactors.Reactor) *output) program {
	return func(p *reactors.Program, tr *trace) {
		hub := p.Reactor("hub")
		out := rounds(hub)
		replies := multiSink(hub, tr, 4)
		noteShutdown(hub, tr)
		for i, reply := range replies {
			worker := p.Reactor(fmt.Sprint("worker", i))
			in, done := relay(worker)
			noteShutdown(worker, tr)
			reactors.Connect(out, in)
			reactors.Connect(done, reply)
		}
	}
}

func hubOptions(staa, timeout time.Duration) fed.Options {
	o := fed.Options{Coordination: fed.Decentralized, STAA: map[string]time.Duration{}, Timeout: timeout}
	for i := range 4 {
		o.STAA[fmt.Sprintf("hub.sink[%d]", i)], o.STAA[fmt.Sprintf("worker%d.in", i)] = staa, staa
	}
	return o
}

func TestInfiniteSTAA(t *testing.T) {
	build := hubAndWorkers(func(hub *reactors.Reactor) *output { return counter(hub, 0, 20*ms) })
	o := hubOptions(fed.Infinite, 90*ms)
	rounds := series(5, func(i int) string { return fmt.Sprintf("(%v, 0) %v", times(i, 20*ms), slices.Repeat([]int{i + 1}, 4)) })
	sameAsOneProcess(t, build, o).expect(t, "hub", append(rounds, "(90ms, 0) shutdown")...)
	sameOverTCP(t, build, o)
}

func TestAMessageBeforeTheReceiverHasStarted(t *testing.T) {
	const receiver, rti = 1, 2
	f := simulate(1, func(p *reactors.Program, tr *trace) {
		reactors.Connect(counter(p.Reactor("sender"), 0, 0), sink(p.Reactor("receiver"), tr))
	}, uniform(ms)).launch(t, fed.Options{Coordination: fed.Decentralized, Timeout: time.Second})
	// The receiver is ready after ten probes, 2 ms apart. Then it is slow to hear of the start.
	f.At(19500*us, func() { f.SetLink(rti, receiver, fault.Effect{Latency: 500 * ms}) })
	must(t, f.Run(f.runToStart(t)+100*ms, nil))
	if r := f.nodes[receiver].Federate(); r.Tag() != reactors.Never || r.Held("receiver.sink") != 1 {
		t.Fatalf("the receiver is at %v and holds %d messages", r.Tag(), r.Held("receiver.sink"))
	}
	f.finish(t).expect(t, "receiver", "(0s, 0) 1")
	if len(f.faults) > 0 {
		t.Error(f.faults)
	}
}

func TestAnSTAABoundsTheWaitForOnePortOnly(t *testing.T) {
	lags := map[string]time.Duration{}
	f := simulate(1, func(p *reactors.Program, _ *trace) {
		_, silent := button(p.Reactor("silent"))
		r := p.Reactor("r")
		tick, in := r.Timer("tick", time.Second, 0), reactors.NewInput[int](r, "in")
		r.On(tick).Do(func(c *reactors.Context) { lags["independent"] = c.Lag().Round(ms) })
		r.On(tick).Reads(in).Do(func(c *reactors.Context) { lags["dependent"] = c.Lag().Round(ms) })
		reactors.Connect(silent, in)
	}, uniform(ms)).launch(t, fed.Options{
		Coordination: fed.Decentralized,
		STA:          map[string]time.Duration{"r": 30 * ms}, STAA: map[string]time.Duration{"r.in": 70 * ms},
	})
	start := f.runToStart(t)
	f.Crash(0)
	f.Crash(f.rti)
	must(t, f.Run(start+2*time.Second, nil))
	if lags["independent"] != 30*ms || lags["dependent"] != 100*ms {
		t.Errorf("waited %v; want STA, and STA + STAA", lags)
	}
}

func TestAClockThatStepsBackDoesNotLengthenAWait(t *testing.T) {
	var press *reactors.PhysicalAction[int]
	var handledAt time.Duration
	var f *federation
	f = simulate(1, func(p *reactors.Program, _ *trace) {
		r := p.Reactor("r")
		press, _ = button(r)
		r.On(press).Do(func(*reactors.Context) { handledAt = f.Now() })
		_, silent := button(p.Reactor("silent"))
		reactors.Connect(silent, reactors.NewInput[int](r, "in"))
	}, uniform(ms)).launch(t, fed.Options{Coordination: fed.Decentralized, STA: map[string]time.Duration{"r": 100 * ms}})
	pressedAt := f.runToStart(t) + time.Second
	f.Crash(1)
	f.fire(pressedAt, 0, press, 1, func(reactors.Time) {})
	f.At(pressedAt+10*ms, func() { f.SetClock(0, -time.Hour) })
	must(t, f.Run(pressedAt+time.Second, nil))
	if waited := handledAt - pressedAt; (waited - 100*ms).Abs() > ms {
		t.Errorf("waited %v, want the STA", waited)
	}
}

func TestTheMiddleIsCutOff(t *testing.T) {
	const b, c = 1, 2
	build := program(func(p *reactors.Program, tr *trace) {
		out := counter(p.Reactor("a"), 0, 100*ms)
		middle, end := p.Reactor("b"), p.Reactor("c")
		in, onward := sink(middle, tr), counter(middle, 0, 100*ms)
		end.On(end.Timer("own", 0, 100*ms)).Do(func(c *reactors.Context) { tr.note(c, "c's timer") })
		reactors.Connect(out, in)
		reactors.Connect(onward, sink(end, tr))
	})
	want := build.inOneProcess(t, 5*time.Second)
	// cutOff returns how many of C's ticks had been handled just before the heal.
	cutOff := func(t *testing.T, l links, o fed.Options) (f *federation, ticks int) {
		o.Timeout = 5 * time.Second
		f = simulate(1, build, l).launch(t, o)
		start := f.runToStart(t)
		must(t, f.Run(start+990*ms, nil))
		f.isolate(b, l, true)
		before := []int{f.Steps(0), f.Steps(b), f.Steps(c), f.Steps(f.rti)}
		must(t, f.Run(start+2990*ms, nil))
		for member, steps := range before {
			if steps = f.Steps(member) - steps; steps > 200 {
				t.Errorf("member %d was stepped %d times in 2 s", member, steps)
			}
		}
		ticks = len(f.lines["c's timer"])
		f.isolate(b, l, false)
		return f.finish(t), ticks
	}
	for _, latency := range []time.Duration{0, 2 * ms, 15 * ms} {
		t.Run(fmt.Sprint("centralized, ", latency), func(t *testing.T) {
			f, ticks := cutOff(t, uniform(latency), fed.Options{})
			if ticks != 10 {
				t.Errorf("C handled %d ticks before the heal, want only the 10 before the cut", ticks)
			}
			f.expectSame(t, want)
		})
		t.Run(fmt.Sprint("decentralized, ", latency), func(t *testing.T) {
			sta := map[string]time.Duration{"b": 20 * ms, "c": 40 * ms}
			f, ticks := cutOff(t, uniform(latency), fed.Options{Coordination: fed.Decentralized, STA: sta})
			if ticks != 30 {
				t.Errorf("C handled %d ticks before the heal, want all 30", ticks)
			}
			for i, line := range f.lines["c"] {
				if !strings.HasSuffix(line, fmt.Sprint(" ", i+1)) {
					t.Fatalf("message %d is %s", i+1, line)
				}
			}
			atC := slices.DeleteFunc(f.faults, func(f fed.Fault) bool { return f.Port != "c.sink" })
			if len(f.lines["c"]) != 51 || len(atC) < 20 || len(atC) > 21 {
				t.Errorf("C got %d of 51 messages and reported %d; want the 20 or so that the cut held up", len(f.lines["c"]), len(atC))
			}
		})
	}
}
