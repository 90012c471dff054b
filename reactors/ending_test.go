package reactors_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"calbank/reactors"
)

func TestAnEndedContextEndsAPingPongThatTakesNoLogicalTime(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	p, shutdowns := reactors.NewProgram(), 0
	r := p.Reactor("r")
	in, out := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "out")
	r.On(r.Startup(), in).Sets(out).Do(func(c *reactors.Context) {
		out.Set(c, 0)
		cancel()
	})
	r.On(r.Shutdown()).Do(func(*reactors.Context) { shutdowns++ })
	reactors.Connect(out, in, reactors.After(0))
	must(t, reactors.Run(ctx, p, reactors.Options{}))
	if shutdowns != 1 {
		t.Errorf("it shut down %d times", shutdowns)
	}
}

func TestAnEndedContextDropsABacklog(t *testing.T) {
	for _, presses := range []int{0, 100} {
		inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
			r, began := p.Reactor("r"), time.Now()
			press := reactors.NewPhysicalAction[int](r, "press")
			r.On(r.Timer("tick", 0, ms), press).Do(func(*reactors.Context) { time.Sleep(100 * ms) })
			r.On(r.Shutdown()).Do(func(c *reactors.Context) { tr.note(c, time.Since(began)) })
			time.AfterFunc(5*time.Second, func() {
				for range presses {
					_, _ = press.Schedule(0)
				}
			})
			ctx, cancel := context.WithTimeout(t.Context(), 9950*ms)
			defer cancel()
			if err := reactors.Run(ctx, p, reactors.Options{}); presses > 0 {
				expectError(t, err, "too far behind to handle 100 values")
			} else {
				must(t, err)
			}
			if len(*tr) != 1 || time.Since(began) > 10200*ms+reactors.WindDown {
				t.Errorf("it ended after %v, and its shutdown saw %q", time.Since(began), *tr)
			}
		})
	}
}

func TestAPhysicalActionRefusesWhatNoTagIsLeftFor(t *testing.T) {
	refused := func(t *testing.T, a *reactors.PhysicalAction[int]) {
		t.Helper()
		if _, err := a.Schedule(0); !errors.Is(err, reactors.ErrEnded) {
			t.Errorf("got the error %v", err)
		}
	}
	for name, end := range map[string]func(*reactors.Context){
		"timeout": nothing,
		"stop":    (*reactors.Context).Stop,
		"failure": func(c *reactors.Context) { reactors.NewOutput[int](reactors.NewProgram().Reactor("x"), "y").Set(c, 0) },
	} {
		inRealTime(t, func(t *testing.T, p *reactors.Program, _ *trace) {
			r := p.Reactor("r")
			a := reactors.NewPhysicalAction[int](r, "a")
			late := reactors.NewPhysicalAction[int](r, "late", reactors.MinDelay(time.Hour))
			r.On(r.Startup()).Do(func(c *reactors.Context) { refused(t, late); end(c) })
			r.On(r.Shutdown()).Do(func(*reactors.Context) { refused(t, a) })
			if err := reactors.Run(t.Context(), p, reactors.Options{Timeout: time.Second}); (err != nil) != (name == "failure") {
				t.Errorf("%s: got the error %v", name, err)
			}
			refused(t, a)
		})
	}
}
