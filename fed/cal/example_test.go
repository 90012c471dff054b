package cal_test

import (
	"fmt"
	"time"

	"calbank/fed/cal"
	"calbank/reactors"
)

func ExampleUnavailability() {
	// Node 0's messages take 30 ms to reach node 1, which tolerates 10 ms of inconsistency.
	latency, tolerance := cal.NewMatrix(2, cal.NegInf), cal.NewMatrix(2, 0)
	latency[1][0], tolerance[1][0] = 30*time.Millisecond, 10*time.Millisecond
	fmt.Println(cal.Unavailability(cal.Gamma(latency, tolerance), cal.Vector{0, 0}))
	// Output: [0s 20ms]
}

func ExampleDerive() {
	p := reactors.NewProgram()
	client, server := p.Reactor("client"), p.Reactor("server")

	ask, answer := reactors.NewOutput[int](client, "ask"), reactors.NewInput[int](client, "answer")
	client.On(client.Timer("tick", 0, time.Second)).Sets(ask).Do(func(c *reactors.Context) { ask.Set(c, 1) })
	client.On(answer).Do(func(c *reactors.Context) { fmt.Println(answer.Get(c)) })

	request, reply := reactors.NewInput[int](server, "request"), reactors.NewOutput[int](server, "reply")
	server.On(request).Sets(reply).Do(func(c *reactors.Context) { reply.Set(c, 2) })

	reactors.Connect(ask, request)
	reactors.Connect(reply, answer)

	offsets, err := cal.Derive(p.Diagram(), func(_, _ string) time.Duration { return 30 * time.Millisecond })
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println("STA", offsets.STA)
	fmt.Println("STAA", offsets.STAA)
	fmt.Println("spacing", offsets.Spacing)
	// Output:
	// STA map[client:0s server:30ms]
	// STAA map[client.answer:60ms server.request:0s]
	// spacing map[client:60ms server:0s]
}
