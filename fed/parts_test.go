package fed_test

import (
	"time"

	"calbank/reactors"
)

// These add small, common pieces to a reactor.

type (
	input  = reactors.Input[int]
	output = reactors.Output[int]
)

// counter sends 1, 2, … on a timer.
func counter(r *reactors.Reactor, offset, period time.Duration) *output {
	tick, out, n := r.Timer("tick", offset, period), reactors.NewOutput[int](r, "out"), 0
	r.On(tick).Sets(out).Do(func(c *reactors.Context) {
		n++
		out.Set(c, n)
	})
	return out
}

// relay passes on what it gets, at the same tag.
func relay(r *reactors.Reactor) (*input, *output) {
	in, out := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "out")
	r.On(in).Sets(out).Do(func(c *reactors.Context) {
		v, _ := in.Get(c)
		out.Set(c, v)
	})
	return in, out
}

// button sends the values of a physical action.
func button(r *reactors.Reactor) (*reactors.PhysicalAction[int], *output) {
	press, out := reactors.NewPhysicalAction[int](r, "press"), reactors.NewOutput[int](r, "out")
	r.On(press).Sets(out).Do(func(c *reactors.Context) {
		v, _ := press.Get(c)
		out.Set(c, v)
	})
	return press, out
}

// sink notes what it gets.
func sink(r *reactors.Reactor, tr *trace) *input {
	in := reactors.NewInput[int](r, "sink")
	r.On(in).Do(func(c *reactors.Context) {
		v, _ := in.Get(c)
		tr.note(c, r.Path(), v)
	})
	return in
}

// multiSink notes what is on each of its ports, with 0 for absent.
func multiSink(r *reactors.Reactor, tr *trace, width int) reactors.Inputs[int] {
	ins := reactors.NewInputs[int](r, "sink", width)
	r.On(ins).Do(func(c *reactors.Context) {
		values := make([]int, width)
		for i, in := range ins {
			values[i], _ = in.Get(c)
		}
		tr.note(c, r.Path(), values)
	})
	return ins
}

func noteShutdown(r *reactors.Reactor, tr *trace) {
	r.On(r.Shutdown()).Do(func(c *reactors.Context) { tr.note(c, r.Path(), "shutdown") })
}

// series returns line(0) to line(n-1).
func series(n int, line func(i int) string) []string {
	lines := make([]string, n)
	for i := range lines {
		lines[i] = line(i)
	}
	return lines
}

func times(i int, d time.Duration) time.Duration { return time.Duration(i) * d }
