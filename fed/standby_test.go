package fed_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/fed/simnet"
	"calbank/reactors"
)

// Whatever befalls all RTIs but one, from before the start to after the last tag, the run is the same.
func TestWithStandbysEqualsOneProcess(t *testing.T) {
	switched := 0
	all := forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		latency := upTo(r, 8*ms)
		x := newTrial(seed, r, shape{grain: 4 * ms, physical: seed%3 == 0}, latency)
		rtis := 2 + r.IntN(2)
		x.links = randomLinks(r, x.rti+rtis, latency)
		x.federation = simulateWith(rtis-1, seed, x.graph.split(x.script), x.links)
		sound := x.rti + r.IntN(rtis)
		for range 6 {
			at, federate, rti := upTo(r, 2*graphLife+40*latency), r.IntN(x.rti), x.rti+r.IntN(rtis)
			switch kind := r.IntN(5); {
			case rti == sound:
				x.At(at, func() { x.Reconnect(federate, rti) })
			case kind == 0:
				x.At(at, func() { x.Crash(rti) })
			case kind == 1:
				x.At(at, func() { x.Kill(rti) })
			case kind == 2:
				x.At(at, func() { x.attachRTI(rti) })
			case kind == 3:
				x.At(at, func() { x.SetLink(federate, rti, fault.Effect{Cut: true}) })
			default:
				x.At(at, func() { x.SetLink(rti, federate, fault.Effect{Cut: true}) })
			}
		}
		x.launch(t, x.options)
		x.check(t)
		if x.nodes[0].RTI() != x.rti {
			switched++
		}
	})
	if all {
		expectShare(t, "ended on a standby", switched, 20)
	}
}

func TestAStandbyTakesOverWithinASecond(t *testing.T) {
	cut := func(from, to string) func(*simnet.Federation) error {
		return func(f *simnet.Federation) error {
			return f.SetFaults(fault.Spec{Links: []fault.Link{{From: from, To: to, Cut: true}}})
		}
	}
	for name, lose := range map[string]func(*simnet.Federation) error{
		"the first dies":             func(f *simnet.Federation) error { f.Crash(f.Member("rti")); return nil },
		"the standby dies":           func(f *simnet.Federation) error { f.Crash(f.Member("rti-2")); return nil },
		"the sender is unheard":      cut("source", "rti"),
		"the sender hears nothing":   cut("rti", "source"),
		"the receiver is unheard":    cut("sink", "rti"),
		"the receiver hears nothing": cut("rti", "sink"),
	} {
		p, worst, got := reactors.NewProgram(), time.Duration(0), 0
		out, r := counter(p.Reactor("source"), 0, 10*ms), p.Reactor("sink")
		in := reactors.NewInput[int](r, "in")
		r.On(in).Do(func(c *reactors.Context) { worst, got = max(worst, c.Lag()), got+1 })
		reactors.Connect(out, in)
		f, err := simnet.Launch(1, p, 1, fed.Options{Timeout: 5 * time.Second})
		must(t, err)
		f.At(time.Second+ms, func() { must(t, lose(f)) })
		f.At(3*time.Second, func() { must(t, f.SetFaults(fault.Spec{})) })
		must(t, f.Finish(time.Minute))
		if got != 501 || worst > 600*ms {
			t.Errorf("when %s, %d of 501 arrived, and one waited %v", name, got, worst)
		}
	}
}
