package network

import (
	"testing"

	"pgregory.net/rapid"

	"calbank/fed/fault"
)

var members = []string{"atm-1", "atm-2", "atm-3", "rti"}

func drawSpec(t *rapid.T) fault.Spec {
	name := rapid.SampledFrom(append([]string{fault.Any}, members...))
	ms := rapid.SampledFrom([]float64{0, 5, 40})
	spec := fault.Spec{Partition: make([][]string, 2)}
	for range rapid.IntRange(0, 6).Draw(t, "links") {
		l := fault.Link{From: name.Draw(t, "from"), To: name.Draw(t, "to"), LatencyMS: ms.Draw(t, "latency"), JitterMS: ms.Draw(t, "jitter"), Cut: rapid.Bool().Draw(t, "cut")}
		if l.From != l.To || l.From == fault.Any {
			spec.Links = append(spec.Links, l)
		}
	}
	for range rapid.IntRange(0, 3).Draw(t, "nodes") {
		spec.Nodes = append(spec.Nodes, fault.Node{Name: name.Draw(t, "node"), ClockSkewMS: ms.Draw(t, "skew"), SlowMS: ms.Draw(t, "slow")})
	}
	for _, member := range members {
		if group := rapid.IntRange(-1, 1).Draw(t, "group"); group >= 0 {
			spec.Partition[group] = append(spec.Partition[group], member)
		}
	}
	spec.Places = rapid.MapOf(rapid.SampledFrom(members), rapid.SampledFrom(fault.Places())).Draw(t, "places")
	return spec.Placed(members)
}

// wantEffects checks every link and clock of f against those of before, as change says they become.
func wantEffects(t *rapid.T, before fault.Spec, f *Faults, change func(from, to string, e *fault.Effect)) {
	after := f.Spec()
	if err := after.Validate(members); err != nil {
		t.Fatal(err)
	}
	for _, r := range f.routes(fault.Any, fault.Any) {
		want := before.Between(r.from, r.to)
		change(r.from, r.to, &want)
		if got := after.Between(r.from, r.to); got != want || after.Skew(r.from) != before.Skew(r.from) {
			t.Fatalf("%v is %+v, want %+v, in %+v", r, got, want, after)
		}
	}
}

func TestRewritingKeepsEveryEffect(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		wantEffects(t, spec, Read(spec, members), func(string, string, *fault.Effect) {})
	})
}

func TestSetCutChangesOneLinkOnly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec, cut := drawSpec(t), rapid.Bool().Draw(t, "cut")
		f := Read(spec, members)
		f.SetCut("atm-1", "rti", cut)
		wantEffects(t, spec, f, func(from, to string, e *fault.Effect) {
			if from == "atm-1" && to == "rti" {
				e.Cut = cut
			}
		})
	})
}

func TestIsolationTouchesOnlyTheNodesLinksAndCanBeUndone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		f := Read(spec, members)
		f.SetIsolated("atm-2", true)
		wantEffects(t, spec, f, func(from, to string, e *fault.Effect) { e.Cut = e.Cut || from == "atm-2" || to == "atm-2" })
		if f.SetIsolated("atm-2", false); f.Isolated("atm-2") {
			t.Fatalf("atm-2 is still alone in %+v", f.Spec())
		}
	})
}

func TestRejoiningLeavesOtherNodesCutOff(t *testing.T) {
	f := Read(fault.Spec{}, members)
	f.SetIsolated("atm-1", true)
	f.SetIsolated("atm-2", true)
	f.SetIsolated("atm-1", false)
	if !f.Isolated("atm-2") || f.Link("atm-1", "rti").Cut {
		t.Errorf("got %+v, want only atm-2 cut off", f.Spec())
	}
	if f.SetIsolated("atm-2", false); !f.Spec().Equal(fault.Spec{}) {
		t.Errorf("%+v is left over", f.Spec())
	}
}
