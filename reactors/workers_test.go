package reactors_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"calbank/reactors"
)

// The tests of package fed compare random programs on one worker and on several.

func TestWorkersRunIndependentReactionsAtOnceAndOthersInOrder(t *testing.T) {
	for workers, want := range map[int]time.Duration{0: 10 * ms, 2: 6 * ms, 3: 5 * ms, 8: 3 * ms} {
		inRealTime(t, func(t *testing.T, p *reactors.Program, tr *trace) {
			source, join, began := p.Reactor("source"), p.Reactor("join"), time.Now()
			out, ins := counter(source, 0), reactors.NewInputs[int](join, "in", 8)
			var ran atomic.Int32
			work := func(*reactors.Context) { time.Sleep(ms); ran.Add(1) }
			reactors.Bank(p, "lane", len(ins), func(r *reactors.Reactor, i int) bool {
				in, done := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "done")
				r.On(in).Sets(done).Do(func(c *reactors.Context) { work(c); done.Set(c, i) })
				reactors.Connect(out, in)
				reactors.Connect(done, ins[i])
				return true
			})
			join.On(ins).Do(work)
			join.On(join.Startup()).Do(func(c *reactors.Context) { work(c); tr.note(c, ran.Load(), time.Since(began)) })
			must(t, reactors.Run(t.Context(), p, reactors.Options{Workers: workers}))
			tr.expect(t, fmt.Sprint("0s/0 10 ", want))
		})
	}
}

func TestAWorkersPanicReachesTheCaller(t *testing.T) {
	inRealTime(t, func(t *testing.T, p *reactors.Program, _ *trace) {
		slow, faulty := p.Reactor("slow"), p.Reactor("faulty")
		slow.On(slow.Startup()).Do(func(*reactors.Context) { time.Sleep(ms) })
		faulty.On(faulty.Startup()).Do(func(*reactors.Context) { panic("boom") })
		defer func() {
			if got := fmt.Sprint(recover()); !strings.HasPrefix(got, "boom") || !strings.Contains(got, "workers_test.go") {
				t.Errorf("the caller recovered %q", got)
			}
		}()
		_ = reactors.Run(t.Context(), p, reactors.Options{Workers: 2})
	})
}

func TestTheNumberOfWorkersIsBounded(t *testing.T) {
	for _, workers := range []int{-1, reactors.MaxWorkers + 1} {
		expectError(t, reactors.Run(t.Context(), reactors.NewProgram(), reactors.Options{Workers: workers}), "up to 1024 workers")
	}
}
