package fed_test

import (
	"context"
	"fmt"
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
