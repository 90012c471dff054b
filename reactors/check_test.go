package reactors_test

import (
	"fmt"
	"strings"
	"testing"

	"calbank/reactors"
)

// bench is two relays, for a test to make a mistake with.
type bench struct {
	*reactors.Program
	a, b       *reactors.Reactor
	aIn, bIn   *reactors.Input[int]
	aOut, bOut *reactors.Output[int]
}

func newBench() bench {
	x := bench{Program: reactors.NewProgram()}
	x.a, x.b = x.Reactor("a"), x.Reactor("b")
	x.aIn, x.aOut = relay(x.a)
	x.bIn, x.bOut = relay(x.b)
	return x
}

func TestMistakesInStructureAreRefusedByPath(t *testing.T) {
	for want, mistake := range map[string]func(bench){
		"causality loop: a.reaction 1 → a.out → b.in → b.reaction 1 → b.out → a.in → a.reaction 1": func(x bench) {
			reactors.Connect(x.aOut, x.bIn)
			reactors.Connect(x.bOut, x.aIn)
		},
		"causality loop: a.reaction 1 → a.send → a.late → a.in → a.reaction 1": func(x bench) {
			late := reactors.NewOutput[int](x.a, "late")
			x.a.On(x.a.Startup()).Named("send").Sets(late).Do(nothing)
			reactors.Connect(late, x.aIn)
		},
		"b.in is driven twice, by a.out and by c.out": func(x bench) {
			reactors.Connect(x.aOut, x.bIn)
			reactors.Connect(counter(x.Reactor("c"), 0), x.bIn)
		},
		"a.out is driven twice, by a.inner.out and by a.reaction 1": func(x bench) {
			reactors.Connect(counter(x.a.Reactor("inner"), 0), x.aOut)
		},
		"a.inner.out cannot feed b.in":       func(x bench) { reactors.Connect(counter(x.a.Reactor("inner"), 0), x.bIn) },
		"a.in cannot feed b.in":              func(x bench) { reactors.Connect(x.aIn, x.bIn) },
		"a.out cannot feed a.in":             func(x bench) { reactors.Connect(x.aOut, newBench().aIn) },
		"a.reaction 2 cannot read b.in":      func(x bench) { x.a.On(x.bIn).Do(nothing) },
		"a.reaction 2 cannot read a.out":     func(x bench) { x.a.On(x.aIn).Reads(x.aOut).Do(nothing) },
		"a.reaction 2 cannot set b.out":      func(x bench) { x.a.On(x.aIn).Sets(x.bOut).Do(nothing) },
		"a.reaction 2 cannot set a.tick":     func(x bench) { x.a.On(x.aIn).Sets(x.a.Timer("tick", 0, 0)).Do(nothing) },
		"a.reaction 2 has no body":           func(x bench) { x.a.On(x.aIn) },
		"a.reaction 2 has no trigger":        func(x bench) { x.a.On().Do(nothing) },
		"a.reaction 2: a deadline needs":     func(x bench) { x.a.On(x.aIn).Deadline(ms, nil).Do(nothing) },
		"a.reaction 2: a watchdog needs":     func(x bench) { x.a.On(x.aIn).Watchdog(nil, nil).Do(nothing) },
		"a.in is declared twice":             func(x bench) { x.a.Reactor("in") },
		`"a.x.y": a name must not`:           func(x bench) { x.a.Reactor("x.y") },
		"a.tick: a timer's offset":           func(x bench) { x.a.Timer("tick", -1, 0) },
		"a.later: an action's delay":         func(x bench) { reactors.NewLogicalAction[int](x.a, "later", reactors.MinDelay(-1)) },
		"a.out → b.in: the delay -1ns is ne": func(x bench) { reactors.Connect(x.aOut, x.bIn, reactors.After(-1)) },
	} {
		x := newBench()
		mistake(x)
		expectError(t, reactors.Run(t.Context(), x.Program, reactors.Options{}), want)
	}
}

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	x := newBench()
	x.a.On(x.bIn)
	x.Reactor("")
	if err := x.Check(); strings.Count(fmt.Sprint(err), "\n") != 2 {
		t.Errorf("want three mistakes, got:\n%v", err)
	}
}

func TestADelayOrAPhysicalConnectionBreaksALoop(t *testing.T) {
	for _, option := range []reactors.ConnectOption{reactors.After(0), reactors.Physical()} {
		x := newBench()
		reactors.Connect(x.aOut, x.bIn)
		reactors.Connect(x.bOut, x.aIn, option)
		must(t, x.Check())
	}
}

func TestAnUndeclaredUseStopsTheProgram(t *testing.T) {
	type action = *reactors.LogicalAction[int]
	for want, body := range map[string]func(*reactors.Context, bench, action){
		"a.sly sets a.out without declaring it":        func(c *reactors.Context, x bench, _ action) { x.aOut.Set(c, 1) },
		"a.sly reads a.in without declaring it":        func(c *reactors.Context, x bench, _ action) { x.aIn.Get(c) },
		"a.sly schedules a.later without declaring it": func(c *reactors.Context, _ bench, a action) { a.Schedule(c, 0, 1) },
		"a.sly schedules a.later with the negative":    func(c *reactors.Context, _ bench, a action) { a.Schedule(c, -1, 1) },
	} {
		var tr trace
		x := newBench()
		later := reactors.NewLogicalAction[int](x.a, "later")
		x.a.On(x.a.Startup()).Named("sly").Do(func(c *reactors.Context) { body(c, x, later) })
		x.a.On(x.a.Startup(), later).Do(tr.says("ran on"))
		expectError(t, reactors.Run(t.Context(), x.Program, reactors.Options{}), want)
		tr.expect(t)
	}
}

func TestAProgramRunsOnceAndIsThenClosed(t *testing.T) {
	x := newBench()
	runFast(t, x.Program, 0)
	expectError(t, reactors.Run(t.Context(), x.Program, reactors.Options{}), "a has already been run")
	for what, add := range map[string]func(){
		"c":            func() { x.Reactor("c") },
		"a.reaction 2": func() { x.a.On(x.aIn) },
		"a.out → b.in": func() { reactors.Connect(x.aOut, x.bIn) },
	} {
		func() {
			defer func() {
				expectError(t, fmt.Errorf("%v", recover()), what+" is added to a program that has been checked")
			}()
			add()
		}()
	}
}
