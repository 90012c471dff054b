package fed_test

import (
	"context"
	"crypto/rand"
	"errors"
	"log"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

func eitherWay(t *testing.T, test func(*testing.T, fed.Options)) {
	for name, c := range map[string]fed.Coordination{"centralized": fed.Centralized, "decentralized": fed.Decentralized} {
		t.Run(name, func(t *testing.T) { test(t, fed.Options{Coordination: c, OnFault: func(fed.Fault) {}}) })
	}
}

// failing is a pipeline and a bystander. Its source calls fail at 20 ms.
func failing(fail func(c *reactors.Context, undeclared *output)) program {
	return func(p *reactors.Program, tr *trace) {
		source := p.Reactor("source")
		out := counter(source, 0, 10*ms)
		source.On(source.Timer("fail", 20*ms, 0)).Do(func(c *reactors.Context) { fail(c, out) })
		reactors.Connect(out, sink(p.Reactor("sink"), tr))
		counter(p.Reactor("bystander"), 0, 10*ms)
	}
}

func setUndeclared(c *reactors.Context, out *output) { out.Set(c, 0) }
func goOn(*reactors.Context, *output)                {}

// expectEnds runs until so many members have ended, each with an error that has want in it.
func (f *federation) expectEnds(t *testing.T, members int, want string) {
	t.Helper()
	for range members {
		expectError(t, f.Run(f.Now()+5*time.Second, nil), want)
	}
}

// expectNextRun starts all federates anew beside the same RTI.
func (f *federation) expectNextRun(t *testing.T, build program) {
	t.Helper()
	o := fed.Options{Timeout: 100 * ms}
	f.program, f.trace = build.instance()
	f.faults = nil
	for i := range f.nodes {
		f.startNode(t, i, o)
	}
	f.finish(t).expectSame(t, build.inOneProcess(t, o.Timeout))
}

func TestAFailureEndsAllWithItsNameAndTheRTIServesTheNextRun(t *testing.T) {
	eitherWay(t, func(t *testing.T, o fed.Options) {
		underDelays(t, func(t *testing.T, l links) {
			f := simulate(1, failing(setUndeclared), l).launch(t, o)
			expectError(t, f.Run(time.Minute, nil), "sets source.out without declaring it")
			f.expectEnds(t, 2, "source has failed: source.reaction 2 sets source.out")
			f.expectNextRun(t, failing(goOn))
		})
	})
}

func TestAMemberThatWasCutOffHearsOfAFailureWhenItIsBack(t *testing.T) {
	f := simulate(1, failing(setUndeclared), uniform(ms)).launch(t, fed.Options{})
	f.runToStart(t)
	f.isolate(2, uniform(ms), true)
	f.expectEnds(t, 2, "without declaring it")
	must(t, f.Run(f.Now()+time.Minute, nil))
	f.isolate(2, uniform(ms), false)
	f.expectEnds(t, 1, "source has failed")
}

func TestAKilledFederateIsNoticed(t *testing.T) {
	eitherWay(t, func(t *testing.T, o fed.Options) {
		for _, withRTI := range []bool{true, false} {
			f := simulate(1, failing(goOn), uniform(ms)).launch(t, o)
			must(t, f.Run(time.Second, nil))
			if !withRTI {
				f.Kill(f.rti)
			}
			f.Kill(1)
			f.expectEnds(t, 2, "sink is gone")
			if withRTI {
				f.expectNextRun(t, failing(goOn))
			}
		}
	})
}

func TestSilenceEndsARunOnlyIfAsked(t *testing.T) {
	eitherWay(t, func(t *testing.T, o fed.Options) {
		patient := simulate(1, pipeline, uniform(ms)).launch(t, o)
		patient.At(time.Second, func() { patient.Crash(1) })
		must(t, patient.Run(time.Minute, nil))

		o.GiveUpAfter = 3 * time.Second
		for silent, want := range map[int]string{1: "sink has been silent for 3s", 3: "has heard no RTI for 3s"} {
			f := simulate(1, failing(goOn), uniform(ms)).launch(t, o)
			f.At(time.Second, func() { f.isolate(silent, uniform(ms), true) })
			f.At(3*time.Second, func() { f.isolate(silent, uniform(ms), false) })
			f.At(5*time.Second, func() { f.Crash(silent) })
			must(t, f.Run(8*time.Second, nil))
			f.expectEnds(t, 2, want)
		}
	})
}

func TestAnotherProcessCanTakeAPlaceBeforeTheStart(t *testing.T) {
	o := fed.Options{Timeout: 30 * ms}
	f := simulate(1, pipeline, uniform(ms))
	f.startRTI()
	f.startNode(t, 1, fed.Options{Timeout: time.Hour})
	must(t, f.Run(time.Second, nil))
	f.Kill(1)
	f.program, f.trace = program(pipeline).instance()
	f.startNode(t, 0, o)
	must(t, f.Run(2*time.Second, nil))
	f.startNode(t, 1, o)
	f.finish(t).expectSame(t, program(pipeline).inOneProcess(t, o.Timeout))
}

func TestAllEndThoughTheRTIDiesHavingToldOnlyOne(t *testing.T) {
	f := simulate(1, pipeline, func(from, to int) fault.Effect { return fault.Effect{Latency: times(1+to*from, ms)} })
	f.launch(t, fed.Options{Timeout: 30 * ms})
	must(t, f.Run(time.Minute, f.nodes[0].Done))
	f.Crash(f.rti)
	f.Reconnect(1, f.rti)
	f.Kill(0)
	f.finish(t)
}

func TestMembersThatDifferAreRefusedAtTheStart(t *testing.T) {
	otherDelay := func(p *reactors.Program, tr *trace) {
		reactors.Connect(counter(p.Reactor("source"), 0, 10*ms), sink(p.Reactor("sink"), tr), reactors.After(0))
	}
	eitherWay(t, func(t *testing.T, o fed.Options) {
		for _, other := range []program{otherDelay, backwards, twoChannels, otherType, nil} {
			f := simulate(1, pipeline, uniform(ms))
			f.startNode(t, 0, o)
			want, theirs := "sink runs another program than source", o
			if other == nil {
				want, theirs.Timeout = "sink has the timeout 1s, and source has 0s", time.Second
			} else {
				f.program, _ = other.instance()
			}
			f.startNode(t, 1, theirs)
			f.At(time.Second, f.startRTI)
			f.expectEnds(t, 2, want)
			if len(f.lines) > 0 {
				t.Errorf("it ran: %v", f.lines)
			}
			f.expectNextRun(t, pipeline)
		}
	})
}

// pingPong stays at the time of its start, while a third federate goes on with the clock.
func pingPong(p *reactors.Program, tr *trace) {
	ping, pong, clock := p.Reactor("ping"), p.Reactor("pong"), p.Reactor("clock")
	back, serve := reactors.NewInput[int](ping, "back"), reactors.NewOutput[int](ping, "serve")
	ping.On(ping.Startup(), back).Sets(serve).Do(func(c *reactors.Context) { serve.Set(c, 1) })
	in, out := relay(pong)
	reactors.Connect(serve, in, reactors.After(0))
	reactors.Connect(out, back, reactors.After(0))
	counter(clock, 0, ms)
	for _, r := range []*reactors.Reactor{ping, pong, clock} {
		noteShutdown(r, tr)
	}
}

func TestAnyMembersContextEndsAPingPongAtOneTag(t *testing.T) {
	eitherWay(t, func(t *testing.T, o fed.Options) {
		for member := range 3 {
			f := simulate(1, pingPong, uniform(ms)).launch(t, o)
			ctx, cancel := context.WithCancel(t.Context())
			f.Attach(member, fed.UntilDone(ctx, f.nodes[member]))
			must(t, f.Run(time.Second, nil))
			cancel()
			if err := f.Run(2*time.Second, nil); !errors.Is(err, fed.ErrDone) {
				t.Fatalf("a second after member %d was cancelled, it has the error %v", member, err)
			}
			f.finish(t)
			f.expect(t, "ping", f.lines["clock"][0])
			f.expect(t, "pong", f.lines["clock"][0])
		}
	})
}

func TestAnEndedContextDropsTheBacklogOfASlowFederate(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	p, handled, shutdowns := reactors.NewProgram(), 0, 0
	source, slow := p.Reactor("source"), p.Reactor("slow")
	in := reactors.NewInput[int](slow, "in")
	// It has 100,000 tags for each millisecond that the run lasts.
	slow.On(in, slow.Timer("tick", 0, 10)).Do(func(*reactors.Context) {
		if handled++; handled == 3 {
			cancel()
		}
		time.Sleep(10 * ms)
	})
	slow.On(slow.Shutdown()).Do(func(*reactors.Context) { shutdowns++ })
	reactors.Connect(counter(source, 0, ms), in)
	must(t, fed.Launch(ctx, p, fault.Spec{}, fed.Options{}))
	if handled > 10_000 || shutdowns != 1 {
		t.Errorf("it handled %d tags and shut down %d times", handled, shutdowns)
	}
}

func TestACancelledFederateDoesNotWaitForAFederationThatIsNotThere(t *testing.T) {
	for want, started := range map[string]bool{"source was stopped before its federation had started": false, "its RTI is gone": true} {
		f := simulate(1, pipeline, uniform(ms))
		if f.startNode(t, 0, fed.Options{}); started {
			f.startNode(t, 1, fed.Options{})
			f.startRTI()
		}
		ctx, cancel := context.WithCancel(t.Context())
		f.Attach(0, fed.UntilDone(ctx, f.nodes[0]))
		must(t, f.Run(time.Second, nil))
		f.Kill(f.rti)
		cancel()
		expectError(t, f.Run(2500*ms, nil), want)
	}
}

func TestScheduleFailsOnceALaunchHasEnded(t *testing.T) {
	var press *reactors.PhysicalAction[int]
	p, _ := buttonAndSink(&press).instance()
	must(t, fed.Launch(t.Context(), p, fault.Spec{}, fed.Options{Timeout: ms}))
	if _, err := press.Schedule(1); !errors.Is(err, reactors.ErrEnded) {
		t.Errorf("got the error %v", err)
	}
}

func TestOverTCPAnRTIOutlivesAFailureAndAKill(t *testing.T) {
	t.Parallel()
	d := fed.Deployment{Secret: rand.Text(), Addresses: freeAddresses(4), Log: slog.New(slog.DiscardHandler)}
	join := func(ctx context.Context, build program, name string, o fed.Options) <-chan error {
		ended := make(chan error, 1)
		go func() {
			defer func() {
				if recover() != nil { // its sockets close, and it says nothing
					ended <- errors.New("source is gone")
				}
			}()
			p, _ := build.instance()
			ended <- fed.Join(ctx, p, name, d, o)
		}()
		return ended
	}
	ctx, cancel := context.WithCancel(t.Context())
	rti := join(ctx, failing(goOn), "rti", fed.Options{})
	for _, run := range []struct {
		fail    func(*reactors.Context, *output)
		timeout time.Duration
		want    string
	}{
		{setUndeclared, time.Hour, "sets source.out without declaring it"},
		{func(*reactors.Context, *output) { panic("killed") }, time.Hour, "source is gone"},
		{goOn, 50 * ms, ""},
	} {
		var ends []<-chan error
		for _, name := range []string{"source", "sink", "bystander"} {
			ends = append(ends, join(t.Context(), failing(run.fail), name, fed.Options{Timeout: run.timeout}))
		}
		for _, end := range ends {
			if run.want == "" {
				must(t, <-end)
			} else {
				expectError(t, <-end, run.want)
			}
		}
	}
	cancel()
	must(t, <-rti)
}

func TestJoinRefuses(t *testing.T) {
	p, _ := program(pipeline).instance()
	three := []string{"127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"}
	for want, c := range map[string]struct {
		name      string
		addresses []string
	}{
		"they are source, sink, rti":                 {"rti-2", three},
		"source, sink, rti need an address each, an": {"sink", three[:2]},
		"the address of rti-2":                       {"sink", append(three[:3:3], "nowhere")},
		"secret has 0 bytes":                         {"sink", three},
	} {
		expectError(t, fed.Join(t.Context(), p, c.name, fed.Deployment{Addresses: c.addresses}, fed.Options{}), want)
	}
}

type warnings struct{ atomic.Int32 }

func (w *warnings) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "no effect under centralized coordination") {
		w.Add(1)
	}
	return len(line), nil
}

func TestAnSTAUnderCentralizedCoordinationGetsAWarning(t *testing.T) {
	var logged warnings
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	eitherWay(t, func(t *testing.T, o fed.Options) {
		o.STA = map[string]time.Duration{"sink": ms}
		simulate(1, pipeline, uniform(0)).launch(t, o)
	})
	if logged.Load() != 1 {
		t.Errorf("there were %d warnings", logged.Load())
	}
}
