package simnet_test

import (
	"fmt"
	"log"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/fed/simnet"
	"calbank/reactors"
)

// Two minutes pass at once. The sink is cut off in the middle, and so gets that tick late.
func ExampleLaunch() {
	p := reactors.NewProgram()
	source, sink := p.Reactor("source"), p.Reactor("sink")
	out, in := reactors.NewOutput[int](source, "out"), reactors.NewInput[int](sink, "in")
	source.On(source.Timer("tick", 0, time.Minute)).Sets(out).Do(func(c *reactors.Context) { out.Set(c, 1) })
	sink.On(in).Do(func(c *reactors.Context) { fmt.Println(c.Elapsed(), "late by", c.Lag().Round(time.Second)) })
	reactors.Connect(out, in)

	f, err := simnet.Launch(1, p, 0, fed.Options{Timeout: 2 * time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	f.At(30*time.Second, func() { _ = f.SetFaults(fault.Spec{Partition: [][]string{{"sink"}}}) })
	f.At(90*time.Second, func() { _ = f.SetFaults(fault.Spec{}) })
	if err := f.Finish(time.Hour); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 0s late by 0s
	// 1m0s late by 30s
	// 2m0s late by 0s
}
