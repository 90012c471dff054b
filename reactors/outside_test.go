package reactors_test

import (
	"slices"
	"testing"
	"time"

	"calbank/reactors"
)

func TestAFeedClosesACycleAndATapSeesIt(t *testing.T) {
	p := reactors.NewProgram()
	r := p.Reactor("counter")
	again, out := reactors.NewPhysicalAction[int](r, "again"), reactors.NewOutput[int](r, "out")
	r.On(r.Startup(), again).Sets(out).Do(func(c *reactors.Context) {
		if n, _ := again.Get(c); n < 3 {
			out.Set(c, n+1)
		} else {
			c.Stop()
		}
	})
	var seen []int
	reactors.Tap(out, func(_ *reactors.Context, n int) { seen = append(seen, n) })
	reactors.Feed(out, again)
	if err := reactors.Run(t.Context(), p, reactors.Options{}); err != nil || !slices.Equal(seen, []int{1, 2, 3}) {
		t.Errorf("saw %v, %v", seen, err)
	}
	if c := p.Diagram().Connections; len(c) != 1 || c[0].To != "counter.again" || !c[0].Physical {
		t.Errorf("the diagram has %+v", c)
	}
}

func TestTheDiagramShowsAVariableDelayAsItStands(t *testing.T) {
	p, delay := reactors.NewProgram(), new(reactors.VariableDelay)
	reactors.Connect(reactors.NewOutput[int](p.Reactor("a"), "out"), reactors.NewInput[int](p.Reactor("b"), "in"), reactors.AfterVariable(delay))
	for d, want := range map[time.Duration]string{0: "", time.Second: "1s"} {
		if delay.Set(d); p.Diagram().Connections[0].After != want {
			t.Errorf("%v shows as %+v", d, p.Diagram().Connections[0])
		}
	}
}
