package fed_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

// Two federates in a zero-delay cycle, over TCP. However slow the links, each reply is seen at the
// tag of its question.
func ExampleLaunch() {
	p := reactors.NewProgram()

	asker := p.Reactor("asker")
	tick := asker.Timer("tick", 0, 10*time.Millisecond)
	question := reactors.NewOutput[int](asker, "question")
	reply := reactors.NewInput[int](asker, "reply")
	asked := 0
	asker.On(tick).Sets(question).Do(func(c *reactors.Context) {
		asked++
		question.Set(c, asked)
	})
	asker.On(reply).Do(func(c *reactors.Context) {
		square, _ := reply.Get(c)
		fmt.Println(c.Elapsed(), square)
	})

	squarer := p.Reactor("squarer")
	in := reactors.NewInput[int](squarer, "in")
	out := reactors.NewOutput[int](squarer, "out")
	squarer.On(in).Sets(out).Do(func(c *reactors.Context) {
		n, _ := in.Get(c)
		out.Set(c, n*n)
	})

	reactors.Connect(question, in)
	reactors.Connect(out, reply)

	slow := fault.Spec{Links: []fault.Link{{From: "*", To: "*", LatencyMS: 5}}}
	if err := fed.Launch(context.Background(), p, slow, fed.Options{Timeout: 20 * time.Millisecond}); err != nil {
		fmt.Println(err)
	}
	// Output:
	// 0s 1
	// 10ms 4
	// 20ms 9
}

// Each member of a federation is usually a process of its own, and calls Join once.
func ExampleJoin() {
	build := func() *reactors.Program {
		p := reactors.NewProgram()
		speaker, listener := p.Reactor("speaker"), p.Reactor("listener")
		out, in := reactors.NewOutput[string](speaker, "out"), reactors.NewInput[string](listener, "in")
		speaker.On(speaker.Startup()).Sets(out).Do(func(c *reactors.Context) { out.Set(c, "hello") })
		listener.On(in).Do(func(c *reactors.Context) { fmt.Println(in.Get(c)) })
		reactors.Connect(out, in)
		return p
	}
	d := fed.Deployment{Secret: rand.Text(), Addresses: freeAddresses(3), Log: slog.New(slog.DiscardHandler)}

	ctx, stop := context.WithCancel(context.Background())
	var others sync.WaitGroup
	for _, name := range []string{"rti", "speaker"} {
		others.Go(func() { _ = fed.Join(ctx, build(), name, d, fed.Options{}) })
	}
	fmt.Println(fed.Join(ctx, build(), "listener", d, fed.Options{}))
	stop()
	others.Wait()
	// Output:
	// hello true
	// <nil>
}
