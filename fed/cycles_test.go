package fed_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"calbank/fed"
	"calbank/reactors"
)

// cyclic checks a program on simulated links and over TCP, and returns its one-process trace.
func cyclic(t *testing.T, build program, timeout time.Duration) *trace {
	t.Parallel()
	sameOverTCP(t, build, fed.Options{Timeout: timeout})
	return sameAsOneProcess(t, build, fed.Options{Timeout: timeout})
}

func TestBothUsersReadBothDeposits(t *testing.T) {
	tr := cyclic(t, func(p *reactors.Program, tr *trace) {
		var deposits []*output
		var updates []reactors.Inputs[int]
		for i := range 2 {
			user, replica := p.Reactor(fmt.Sprint("user", i)), p.Reactor(fmt.Sprint("replica", i))
			deposit := reactors.NewOutput[int](user, "deposit")
			user.On(user.Startup()).Sets(deposit).Do(func(c *reactors.Context) { deposit.Set(c, 100) })

			ins, query := reactors.NewInputs[int](replica, "updates", 2), reactors.NewInput[int](replica, "query")
			response, balance := reactors.NewOutput[int](replica, "response"), 0
			replica.On(ins).Do(func(c *reactors.Context) {
				for _, in := range ins {
					v, _ := in.Get(c)
					balance += v
				}
			})
			replica.On(query).Sets(response).Do(func(c *reactors.Context) { response.Set(c, balance) })

			reactors.Connect(deposit, query)
			reactors.Connect(response, sink(user, tr))
			deposits, updates = append(deposits, deposit), append(updates, ins)
		}
		for i, deposit := range deposits {
			for _, ins := range updates {
				reactors.Connect(deposit, ins[i])
			}
		}
	}, 0)
	tr.expect(t, "user0", "(0s, 0) 200")
	tr.expect(t, "user1", "(0s, 0) 200")
}

func TestReceiveRunsBeforeCheck(t *testing.T) {
	tr := cyclic(t, func(p *reactors.Program, tr *trace) {
		peer := func(r *reactors.Reactor) (*input, *output) {
			out := counter(r, 0, time.Second)
			in := sink(r, tr)
			r.On(r.Timer("check", 0, time.Second)).Do(func(c *reactors.Context) { tr.note(c, r.Path(), "check") })
			return in, out
		}
		aIn, aOut := peer(p.Reactor("a"))
		bIn, bOut := peer(p.Reactor("b"))
		reactors.Connect(aOut, bIn)
		reactors.Connect(bOut, aIn)
	}, 5*time.Second)
	var want []string
	for i := range 6 {
		want = append(want, fmt.Sprintf("(%ds, 0) %d", i, i+1), fmt.Sprintf("(%ds, 0) check", i))
	}
	tr.expect(t, "a", want...)
	tr.expect(t, "b", want...)
}

func TestIndependentLanesDoNotDeadlock(t *testing.T) {
	tr := cyclic(t, func(p *reactors.Program, tr *trace) {
		twoLanes := func(r *reactors.Reactor) (reactors.Inputs[int], reactors.Outputs[int]) {
			ins, outs := reactors.NewInputs[int](r, "in", 2), reactors.NewOutputs[int](r, "out", 2)
			for i := range 2 {
				in, out := relay(r.Reactor(fmt.Sprint("lane", i)))
				reactors.Connect(ins[i], in)
				reactors.Connect(out, outs[i])
			}
			return ins, outs
		}
		xIn, xOut := twoLanes(p.Reactor("x"))
		yIn, yOut := twoLanes(p.Reactor("y"))
		reactors.Connect(counter(p.Reactor("source"), 0, 0), xIn[1])
		reactors.Connect(xOut[1], yIn[0])
		reactors.Connect(yOut[0], sink(p.Reactor("checker"), tr))
		reactors.Connect(yOut[1], xIn[0])
	}, 0)
	tr.expect(t, "checker", "(0s, 0) 1")
}

func TestControllerAsksAPlanner(t *testing.T) {
	microstep := []reactors.ConnectOption{reactors.After(0)}
	for name, delays := range map[string]struct{ request, reply []reactors.ConnectOption }{
		"after 0 on the reply":   {reply: microstep},
		"after 0 on the request": {request: microstep},
	} {
		t.Run(name, func(t *testing.T) {
			tr := cyclic(t, func(p *reactors.Program, tr *trace) {
				plant, controller := p.Reactor("plant"), p.Reactor("controller")
				sensor := counter(plant, 0, 100*ms)
				plan := sink(controller, tr) // before the reaction that asks, so that only the delay breaks the loop
				reading, command := relay(controller)
				request, reply := relay(p.Reactor("planner"))
				reactors.Connect(sensor, reading)
				reactors.Connect(command, sink(plant, tr))
				reactors.Connect(command, request, delays.request...)
				reactors.Connect(reply, plan, delays.reply...)
			}, 300*ms)
			tr.expect(t, "plant", "(0s, 0) 1", "(100ms, 0) 2", "(200ms, 0) 3", "(300ms, 0) 4")
			tr.expect(t, "controller", "(0s, 1) 1", "(100ms, 1) 2", "(200ms, 1) 3")
		})
	}
}

func TestLoopToItself(t *testing.T) {
	tr := cyclic(t, func(p *reactors.Program, tr *trace) {
		r := p.Reactor("loop")
		reactors.Connect(counter(r, 0, 100*ms), sink(r, tr), reactors.After(0))
	}, time.Second)
	tr.expect(t, "loop", series(10, func(i int) string { return fmt.Sprintf("(%v, 1) %d", times(i, 100*ms), i+1) })...)
}

func TestIdlePhysicalActionUpstreamOfACycle(t *testing.T) {
	build := program(func(p *reactors.Program, tr *trace) {
		pr, g := p.Reactor("p"), p.Reactor("g")
		tick, sent := pr.Timer("tick", ms, 0), reactors.NewOutput[int](pr, "out")
		pr.On(tick).Sets(sent).Do(func(c *reactors.Context) { sent.Set(c, 42) })
		ins := multiSink(g, tr, 2)
		_, never := button(p.Reactor("u"))
		reactors.Connect(sent, ins[0])
		reactors.Connect(never, ins[1])
		reactors.Connect(reactors.NewOutput[int](g, "out"), sink(pr, tr))
	})
	want := cyclic(t, build, 10*ms)
	want.expect(t, "g", "(1ms, 0) [42 0]")

	t.Run("slow to start", func(t *testing.T) {
		f, o := simulate(1, build, uniform(ms)), fed.Options{Timeout: 10 * ms}
		f.startRTI()
		f.startNode(t, 0, o)
		f.startNode(t, 1, o)
		f.At(3*time.Second, func() { f.startNode(t, 2, o) })
		f.finish(t).expectSame(t, want)
	})
}

// broadcasters is two federates that send each tick and each press to both, themselves included.
type broadcasters struct {
	// started is called at startup to arrange the presses.
	started func(index int, press *reactors.PhysicalAction[int])
}

const presses = 10

func (b broadcasters) build(p *reactors.Program, tr *trace) {
	var outs []*output
	var ins []reactors.Inputs[int]
	for i := range 2 {
		r := p.Reactor(fmt.Sprint("node", i))
		tick, press := r.Timer("tick", 0, 10*ms), reactors.NewPhysicalAction[int](r, "press")
		out, in, heard := reactors.NewOutput[int](r, "out"), reactors.NewInputs[int](r, "in", 2), 0
		r.On(r.Startup()).Do(func(*reactors.Context) { b.started(i, press) })
		r.On(tick, press).Sets(out).Do(func(c *reactors.Context) {
			v, _ := press.Get(c)
			tr.note(c, fmt.Sprint("sent by ", i), v)
			out.Set(c, v)
		})
		r.On(in).Do(func(c *reactors.Context) {
			for from := range in {
				if v, present := in[from].Get(c); present {
					tr.note(c, fmt.Sprint(i, " heard from ", from), v)
					heard += min(v, 1)
				}
			}
			if heard == 2*presses {
				c.Stop()
			}
		})
		outs, ins = append(outs, out), append(ins, in)
	}
	for from, out := range outs {
		for _, in := range ins {
			reactors.Connect(out, in[from])
		}
	}
}

func expectAllHeard(t *testing.T, tr *trace) {
	t.Helper()
	for from := range 2 {
		sent := tr.lines[fmt.Sprint("sent by ", from)]
		pressed := slices.DeleteFunc(slices.Clone(sent), func(line string) bool { return line[len(line)-2:] == " 0" })
		if len(pressed) != presses {
			t.Errorf("node %d sent the presses %v", from, pressed)
		}
		for to := range 2 {
			tr.expect(t, fmt.Sprint(to, " heard from ", from), sent...)
		}
	}
}

func TestPhysicalActionsInACycle(t *testing.T) {
	underDelays(t, func(t *testing.T, l links) {
		var f *federation
		f = simulate(1, broadcasters{func(i int, press *reactors.PhysicalAction[int]) {
			for n := 1; n <= presses; n++ {
				f.fire(f.Now()+times(n, 7*ms), i, press, n, func(reactors.Time) {})
			}
		}}.build, l)
		expectAllHeard(t, f.launch(t, fed.Options{}).finish(t).trace)
		if len(f.faults) > 0 {
			t.Error(f.faults)
		}
	})
	t.Run("tcp", func(t *testing.T) {
		var users sync.WaitGroup
		defer users.Wait()
		p, tr := program(broadcasters{func(_ int, press *reactors.PhysicalAction[int]) {
			users.Go(func() {
				pace := time.NewTicker(3 * ms)
				defer pace.Stop()
				for n := 1; n <= presses; n++ {
					<-pace.C
					if _, err := press.Schedule(n); err != nil {
						t.Error(err)
					}
				}
			})
		}}.build).instance()
		must(t, fed.Launch(t.Context(), p, tcpFaults, fed.Options{OnFault: func(f fed.Fault) { t.Error(f) }}))
		expectAllHeard(t, tr)
	})
}

// A federate in a cycle must give notice each period, not once for each grant that it gets back.
func TestNoticesInACycleDoNotWaitForGrants(t *testing.T) {
	const latency = 100 * ms
	var presses []*reactors.PhysicalAction[int]
	var worst time.Duration
	f := simulate(1, func(p *reactors.Program, _ *trace) {
		var ins []*input
		var outs []*output
		for _, r := range []*reactors.Reactor{p.Reactor("a"), p.Reactor("b")} {
			press, out := button(r)
			r.On(press).Do(func(c *reactors.Context) { worst = max(worst, c.Lag()) })
			presses, outs, ins = append(presses, press), append(outs, out), append(ins, reactors.NewInput[int](r, "in"))
		}
		reactors.Connect(outs[0], ins[1])
		reactors.Connect(outs[1], ins[0])
	}, uniform(latency)).launch(t, fed.Options{Timeout: 30 * time.Second})
	start := f.runToStart(t)
	for i := range 20 {
		f.fire(start+times(i+1, 1037*ms), 0, presses[0], i, func(reactors.Time) {})
	}
	f.finish(t)
	if limit := 2*latency + fed.DefaultPeriod + ms; worst < 2*latency || worst > limit {
		t.Errorf("a press waited up to %v; want a round trip and at most a period, %v", worst, limit)
	}
}
