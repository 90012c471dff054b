package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"calbank/reactors"
)

// pingPongProgram plays rounds of one tag and three reactions each, and counts them in played.
func pingPongProgram(rounds int, played *int) *reactors.Program {
	p := reactors.NewProgram()
	ping, pong := p.Reactor("ping"), p.Reactor("pong")

	serve := reactors.NewLogicalAction[struct{}](ping, "serve")
	served, returned := reactors.NewOutput[int](ping, "send"), reactors.NewInput[int](ping, "receive")
	ping.On(ping.Startup(), serve).Sets(served).Do(func(c *reactors.Context) { served.Set(c, *played+1) })
	ping.On(returned).Sets(serve).Do(func(c *reactors.Context) {
		if *played, _ = returned.Get(c); *played < rounds {
			serve.Schedule(c, 0, struct{}{})
		}
	})

	received, hit := reactors.NewInput[int](pong, "receive"), reactors.NewOutput[int](pong, "send")
	pong.On(received).Sets(hit).Do(func(c *reactors.Context) {
		ball, _ := received.Get(c)
		hit.Set(c, ball)
	})

	reactors.Connect(served, received)
	reactors.Connect(hit, returned)
	return p
}

func (suite) pingPong(ctx context.Context) ([]line, error) {
	const rounds = 5_000_000
	var played int
	var before, after runtime.MemStats
	program := pingPongProgram(rounds, &played)
	runtime.ReadMemStats(&before)
	began := time.Now()
	err := reactors.Run(ctx, program, reactors.Options{Fast: true})
	perRound := time.Since(began) / rounds
	runtime.ReadMemStats(&after)
	if err == nil && played != rounds {
		err = fmt.Errorf("played %d rounds of %d", played, rounds)
	}
	// Starting the program allocates a little, once.
	allocations := float64(after.Mallocs-before.Mallocs) / rounds
	return []line{{
		what: "`reactors` ping-pong: a round of one tag and three reactions", target: "no allocation, ≤ 250 ns",
		measured: fmt.Sprintf("%.3f allocations, %d ns", allocations, perRound.Nanoseconds()),
		met:      allocations < 0.0005 && perRound <= 250*time.Nanosecond,
	}}, err
}

// busyProgram has eight independent reactions, each of which computes for a millisecond at every tag.
func busyProgram() *reactors.Program {
	p := reactors.NewProgram()
	reactors.Bank(p, "busy", 8, func(r *reactors.Reactor, _ int) *reactors.Reactor {
		r.On(r.Timer("tick", time.Second, time.Second)).Do(func(*reactors.Context) {
			for began := time.Now(); time.Since(began) < time.Millisecond; {
				continue
			}
		})
		return r
	})
	return p
}

func (suite) workers(ctx context.Context) ([]line, error) {
	const tags = 200
	var perTag [2]time.Duration
	for i := range perTag {
		began := time.Now()
		if err := reactors.Run(ctx, busyProgram(), reactors.Options{Fast: true, Timeout: tags * time.Second, Workers: i + 1}); err != nil {
			return nil, err
		}
		perTag[i] = time.Since(began) / tags
	}
	gain := float64(perTag[0]) / float64(perTag[1])
	return []line{{
		what: "`reactors`: eight independent 1 ms reactions, on two workers against one", target: "≥ 1.7 times as fast",
		measured: fmt.Sprintf("%.2f times", gain), met: gain >= 1.7,
	}}, nil
}
