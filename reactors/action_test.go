package reactors_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"calbank/reactors"
)

func TestLogicalActionDelays(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	r := p.Reactor("r")
	plain, slow := reactors.NewLogicalAction[int](r, "plain"), reactors.NewLogicalAction[int](r, "slow", reactors.MinDelay(10*ms))
	r.On(r.Startup()).Sets(plain, slow).Do(func(c *reactors.Context) {
		slow.Schedule(c, 5*ms, 1)
		slow.Schedule(c, 0, 2)
		plain.Schedule(c, ms, 3)
		plain.Schedule(c, 0, 4)
		plain.Schedule(c, 0, 5)
	})
	tr.watch(r, plain)
	tr.watch(r, slow)
	runFast(t, p, 0)
	tr.expect(t, "0s/1 5", "1ms/0 3", "10ms/0 2", "15ms/0 1")
}

func TestMinimumSpacing(t *testing.T) {
	// The values 1 to 4 are asked for at 1, 4, 7 and 31 ms, and are to be 10 ms apart.
	for policy, want := range map[reactors.Policy][]string{
		reactors.Drop:    {"1ms/0 1", "31ms/0 4"},
		reactors.Defer:   {"1ms/0 1", "11ms/0 2", "21ms/0 3", "31ms/0 4"},
		reactors.Replace: {"1ms/0 1", "11ms/0 3", "31ms/0 4"}, // 1 has run, so 2 is deferred; 3 overwrites 2
	} {
		spacing, asked := reactors.MinSpacing(10*ms, policy), []time.Duration{ms, 4 * ms, 7 * ms, 31 * ms}
		inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
			r := p.Reactor("logical")
			a := reactors.NewLogicalAction[int](r, "a", spacing, reactors.MinDelay(ms))
			for i, at := range asked {
				r.On(r.Timer(at.String(), at-ms, 0)).Sets(a).Do(func(c *reactors.Context) { a.Schedule(c, 0, i+1) })
			}
			tr.watch(r, a)
			runFast(t, p, 0)
			tr.expect(t, want...)
		})
		inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
			r := p.Reactor("physical")
			a := reactors.NewPhysicalAction[int](r, "a", spacing)
			for i, at := range asked {
				time.AfterFunc(at, func() { _, _ = a.Schedule(i + 1) })
			}
			tr.watch(r, a)
			must(t, reactors.Run(t.Context(), p, reactors.Options{Timeout: time.Second}))
			tr.expect(t, want...)
		})
	}
}

func TestAPhysicalActionIsStampedWhenScheduled(t *testing.T) {
	inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
		r, stamps := p.Reactor("r"), make(chan reactors.Time, 1)
		a := reactors.NewPhysicalAction[int](r, "a", reactors.MinDelay(2*ms))
		time.AfterFunc(5*ms, func() {
			stamp, _ := a.Schedule(1)
			stamps <- stamp
		})
		r.On(r.Startup()).Do(func(*reactors.Context) { time.Sleep(time.Second) })
		r.On(a).Do(func(c *reactors.Context) {
			tr.note(c, c.Tag().Time == <-stamps, c.Lag().Round(ms))
			c.Stop()
		})
		must(t, reactors.Run(t.Context(), p, reactors.Options{}))
		tr.expect(t, "7ms/0 true 993ms")
	})
}

func TestNoPhysicalEventIsLostOrMerged(t *testing.T) {
	const senders, each = 4, 2000
	for _, fast := range []bool{false, true} {
		p := reactors.NewProgram()
		r := p.Reactor("r")
		a := reactors.NewPhysicalAction[[2]int](r, "a")
		var got [senders][]int
		r.On(r.Timer("far ahead of the clock if fast", time.Hour, 0)).Do(nothing)
		r.On(a).Do(func(c *reactors.Context) {
			v, _ := a.Get(c)
			got[v[0]] = append(got[v[0]], v[1])
		})
		ctx, cancel := context.WithCancel(t.Context())
		var group sync.WaitGroup
		for sender := range senders {
			group.Go(func() {
				for i := range each {
					_, _ = a.Schedule([2]int{sender, i})
				}
			})
		}
		go func() {
			group.Wait()
			cancel()
		}()
		must(t, reactors.Run(ctx, p, reactors.Options{Fast: fast}))
		for _, values := range got {
			if len(values) != each || !slices.IsSorted(values) {
				t.Errorf("with Fast %t, %d of a sender's %d values came; in order: %t", fast, len(values), each, slices.IsSorted(values))
			}
		}
	}
}

func TestAFullPhysicalActionRefuses(t *testing.T) {
	a := reactors.NewPhysicalAction[int](reactors.NewProgram().Reactor("r"), "a")
	for range reactors.MaxPending {
		_, err := a.Schedule(0)
		must(t, err)
	}
	_, err := a.Schedule(0)
	expectError(t, err, "r.a already has 65536 values waiting")
}
