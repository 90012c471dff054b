package fed_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

func TestBothAskToStop(t *testing.T) {
	build := program(func(p *reactors.Program, tr *trace) {
		a, b := p.Reactor("a"), p.Reactor("b")
		for _, r := range []*reactors.Reactor{a, b} {
			again := reactors.NewLogicalAction[int](r, "again")
			r.On(r.Timer("ask", us, us), again).Sets(again).Do(func(c *reactors.Context) {
				c.Stop()
				c.Stop()
				again.Schedule(c, 0, 0)
			})
			noteShutdown(r, tr)
		}
		reactors.Connect(counter(a, 0, us), reactors.NewInput[int](b, "in"))
	})
	tr := sameAsOneProcess(t, build, fed.Options{})
	tr.expect(t, "a", "(1µs, 1) shutdown")
	tr.expect(t, "b", "(1µs, 1) shutdown")
	sameOverTCP(t, build, fed.Options{})
}

func TestTheLastTagIsFinishedWhole(t *testing.T) {
	build := hubAndWorkers(func(hub *reactors.Reactor) *output {
		again, out := reactors.NewLogicalAction[int](hub, "again"), reactors.NewOutput[int](hub, "out")
		hub.On(hub.Startup(), again).Sets(out, again).Do(func(c *reactors.Context) {
			out.Set(c, int(c.Tag().Microstep))
			again.Schedule(c, 0, 0)
			if c.Tag().Microstep == 3 {
				c.Stop()
			}
		})
		return out
	})
	o, want := hubOptions(1000*time.Second, 0), build.inOneProcess(t, 0)
	rounds := series(5, func(i int) string { return fmt.Sprintf("(0s, %d) %v", i, slices.Repeat([]int{i}, 4)) })
	want.expect(t, "hub", append(rounds, "(0s, 4) shutdown")...)
	underDelays(t, func(t *testing.T, l links) {
		f := simulate(1, build, l).launch(t, o)
		start := f.runToStart(t)
		f.finish(t).expectSame(t, want)
		if took := f.Now() - start; took > 4*time.Second {
			t.Errorf("they exited %v after the start", took)
		}
	})
	sameOverTCP(t, build, o)
}

func TestShutdownReactionsAreHeard(t *testing.T) {
	build := program(func(p *reactors.Program, tr *trace) {
		r := p.Reactor("leaver")
		out := reactors.NewOutput[int](r, "out")
		r.On(r.Shutdown()).Sets(out).Do(func(c *reactors.Context) { out.Set(c, 7) })
		in, relayed := relay(p.Reactor("relay"))
		reactors.Connect(out, in)
		reactors.Connect(relayed, sink(r, tr))
	})
	for _, c := range []fed.Coordination{fed.Centralized, fed.Decentralized} {
		sameAsOneProcess(t, build, fed.Options{Coordination: c}).expect(t, "leaver", "(0s, 1) 7")
	}
}

func buttonAndSink(press **reactors.PhysicalAction[int]) program {
	return func(p *reactors.Program, tr *trace) {
		var out *output
		*press, out = button(p.Reactor("source"))
		reactors.Connect(out, sink(p.Reactor("sink"), tr))
	}
}

func TestAStopKeepsPhysicalActionsFromBeforeTheStart(t *testing.T) {
	var press *reactors.PhysicalAction[int]
	f := simulate(1, buttonAndSink(&press), uniform(ms)).launch(t, fed.Options{})
	for i := 1; i <= 3; i++ {
		f.fire(0, 0, press, i, func(reactors.Time) {})
	}
	f.At(0, f.nodes[0].Stop)
	f.finish(t).expect(t, "sink", "(0s, 1) 1", "(0s, 2) 2", "(0s, 3) 3")
}

func TestLaunchHandlesWhatCameBeforeItsContextEnded(t *testing.T) {
	var press *reactors.PhysicalAction[int]
	p, tr := buttonAndSink(&press).instance()
	for i := range 100 {
		_, err := press.Schedule(i)
		must(t, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	must(t, fed.Launch(ctx, p, tcpFaults, fed.Options{}))
	if got := len(tr.lines["sink"]); got != 100 {
		t.Errorf("%d of 100 arrived", got)
	}
}

func pipeline(p *reactors.Program, tr *trace) {
	reactors.Connect(counter(p.Reactor("source"), 0, 10*ms), sink(p.Reactor("sink"), tr))
}

func TestOneRTIServesOneRunAfterAnother(t *testing.T) {
	o := fed.Options{Timeout: 30 * ms}
	want := program(pipeline).inOneProcess(t, o.Timeout)
	f := simulate(1, pipeline, uniform(ms)).launch(t, o)
	for range 3 {
		f.finish(t).expectSame(t, want)
		f.program, f.trace = program(pipeline).instance()
		f.startNode(t, 0, o)
		f.startNode(t, 1, o)
	}
}

func TestARestartedFederateIsAnError(t *testing.T) {
	for member, name := range []string{"source", "sink"} {
		f := simulate(1, pipeline, uniform(ms)).launch(t, fed.Options{})
		must(t, f.Run(time.Second, nil))
		f.program, _ = program(pipeline).instance()
		f.startNode(t, member, fed.Options{})
		expectError(t, f.Run(time.Minute, nil), name+" was restarted")
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestOneFailureEndsALaunch(t *testing.T) {
	p := reactors.NewProgram()
	a, b := p.Reactor("a"), p.Reactor("b")
	out := reactors.NewOutput[string](a, "out")
	a.On(a.Startup()).Sets(out).Do(func(c *reactors.Context) { out.Set(c, strings.Repeat("x", fed.MaxPayload+1)) })
	reactors.Connect(out, reactors.NewInput[string](b, "in"))
	expectError(t, fed.Launch(t.Context(), p, fault.Spec{}, fed.Options{}), "a value of a.out takes 131073 bytes; the limit is 131072")
}

func TestLaunchRefusesABadProgramOrFault(t *testing.T) {
	p, _ := program(pipeline).instance()
	unknown := fault.Spec{Partition: [][]string{{"nobody"}}}
	expectError(t, fed.Launch(t.Context(), p, unknown, fed.Options{}), "nobody")

	p = reactors.NewProgram()
	p.Reactor("rti")
	expectError(t, fed.Launch(t.Context(), p, fault.Spec{}, fed.Options{}), `"rti"`)
}

func TestNewNodeRefuses(t *testing.T) {
	type offsets = map[string]time.Duration
	for want, c := range map[string]fed.Config{
		"no federate runs on member 5": {Self: 5},
		"must not be negative":         {Options: fed.Options{Period: -1}},
		"federates [a b c]":            {Options: fed.Options{STA: offsets{"d": 0}}},
		"STA -1ns":                     {Options: fed.Options{STA: offsets{"a": -1}}},
		`STAA 0s for "a.out"`:          {Options: fed.Options{STAA: offsets{"a.out": 0}}},
		"coordination 7 is neither":    {Options: fed.Options{Coordination: 7}},
	} {
		p, _ := program(func(p *reactors.Program, tr *trace) {
			a := p.Reactor("a")
			in, out := relay(p.Reactor("b"))
			c := p.Reactor("c")
			reactors.Connect(counter(a, 0, 0), in)
			reactors.Connect(out, sink(c, tr))
			reactors.Connect(reactors.NewOutput[int](a, "second"), reactors.NewInput[int](c, "second"))
		}).instance()
		_, err := fed.NewNode(p, c)
		expectError(t, err, want)
	}
}

// These three differ from pipeline.

func backwards(p *reactors.Program, tr *trace) {
	in := sink(p.Reactor("source"), tr)
	reactors.Connect(counter(p.Reactor("sink"), 0, 0), in)
}

func twoChannels(p *reactors.Program, tr *trace) {
	source, r := p.Reactor("source"), p.Reactor("sink")
	reactors.Connect(reactors.NewOutput[int](source, "new"), reactors.NewInput[int](r, "new"))
	reactors.Connect(counter(source, 0, 0), sink(r, tr))
}

func otherType(p *reactors.Program, _ *trace) {
	out := reactors.NewOutput[[]bool](p.Reactor("source"), "out")
	reactors.Connect(out, reactors.NewInput[[]bool](p.Reactor("sink"), "in"), reactors.Physical())
}

// A federate that asks to stop waits for the agreement. Its receivers must not take that for silence.
func TestAgreeingToStopMakesNoMessageTardy(t *testing.T) {
	const rti = 4
	f := simulate(1, func(p *reactors.Program, tr *trace) {
		asker, middle, end := p.Reactor("asker"), p.Reactor("middle"), p.Reactor("end")
		out := counter(asker, 0, ms)
		stopAt(asker, moment{10 * ms, 0})
		in, relayed := relay(middle)
		for _, r := range []*reactors.Reactor{middle, end} {
			r.On(r.Timer("own", 0, ms)).Do(func(*reactors.Context) {})
		}
		counter(p.Reactor("ahead"), 0, ms) // it hears late, and so sets a late last tag
		reactors.Connect(out, in)
		reactors.Connect(relayed, sink(end, tr))
	}, func(from, to int) fault.Effect {
		if max(from, to) == rti {
			return fault.Effect{Latency: 50 * ms}
		}
		return fault.Effect{Latency: 2 * ms}
	}).launch(t, fed.Options{Coordination: fed.Decentralized, STA: map[string]time.Duration{"middle": 3 * ms, "end": 6 * ms}}).finish(t)
	f.expect(t, "end", series(max(len(f.lines["end"]), 100), func(i int) string { return fmt.Sprintf("(%v, 0) %d", times(i, ms), i+1) })...)
	if len(f.faults) > 0 {
		t.Errorf("%d messages were tardy", len(f.faults))
	}
}

func TestRunWaitsForASlowStopButNotForALostOne(t *testing.T) {
	for _, lost := range []bool{false, true} {
		var press *reactors.PhysicalAction[int]
		f := simulate(1, buttonAndSink(&press), uniform(10*time.Second)).launch(t, fed.Options{})
		ctx, cancel := context.WithCancel(t.Context())
		f.Attach(0, fed.UntilDone(ctx, f.nodes[0]))
		f.runToStart(t)
		if cancel(); lost {
			f.Crash(f.rti)
		}
		if err := f.Run(time.Hour, nil); lost {
			expectError(t, err, "did not agree to stop within 7m10s")
		} else if !errors.Is(err, fed.ErrDone) {
			t.Errorf("over slow links it ended with %v", err)
		}
	}
}
