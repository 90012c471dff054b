package reactors_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"calbank/reactors"
)

// pingPong plays rounds of one tag and three reactions each.
func pingPong(tb testing.TB, rounds int) {
	p := reactors.NewProgram()
	ping, played := p.Reactor("ping"), 0
	serve := reactors.NewLogicalAction[int](ping, "serve")
	send, receive := reactors.NewOutput[int](ping, "send"), reactors.NewInput[int](ping, "receive")
	ping.On(ping.Startup(), serve).Sets(send).Do(func(c *reactors.Context) {
		ball, _ := serve.Get(c)
		send.Set(c, ball)
	})
	ping.On(receive).Sets(serve).Do(func(c *reactors.Context) {
		if played, _ = receive.Get(c); played < rounds {
			serve.Schedule(c, 0, played)
		}
	})
	in, out := relay(p.Reactor("pong"))
	reactors.Connect(send, in)
	reactors.Connect(out, receive)
	if err := reactors.Run(context.Background(), p, reactors.Options{Fast: true}); err != nil || played != rounds {
		tb.Fatalf("played %d rounds of %d; error %v", played, rounds, err)
	}
}

func BenchmarkPingPong(b *testing.B) {
	b.ReportAllocs()
	pingPong(b, b.N)
}

func TestARoundDoesNotAllocate(t *testing.T) {
	const rounds = 100_000
	few := testing.AllocsPerRun(5, func() { pingPong(t, 10) })
	many := testing.AllocsPerRun(5, func() { pingPong(t, rounds) })
	// Building the program formats names, and the pool behind that may or may not have been emptied.
	if extra := many - few; extra > 20 {
		t.Errorf("%d more rounds took %v more allocations", rounds, extra)
	}
}

// BenchmarkIndependentReactions takes a tag of eight reactions, each of which computes for 1 ms.
func BenchmarkIndependentReactions(b *testing.B) {
	for _, workers := range []int{1, 2} {
		b.Run(fmt.Sprint("workers=", workers), func(b *testing.B) {
			p := reactors.NewProgram()
			reactors.Bank(p, "busy", 8, func(r *reactors.Reactor, _ int) *reactors.Reactor {
				r.On(r.Timer("tick", time.Second, time.Second)).Do(func(*reactors.Context) {
					for began := time.Now(); time.Since(began) < time.Millisecond; {
						continue
					}
				})
				return r
			})
			o := reactors.Options{Fast: true, Timeout: time.Duration(b.N) * time.Second, Workers: workers}
			if err := reactors.Run(b.Context(), p, o); err != nil {
				b.Fatal(err)
			}
		})
	}
}
