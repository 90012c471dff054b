package network

import (
	"reflect"
	"testing"

	"calbank/fed/fault"
)

var slowLinks = fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: 25}}}

func TestASituationLeavesTheOtherFaultsAlone(t *testing.T) {
	for _, members := range [][]string{{"a", "b", "rti"}, {"a", "b", "c", "rti"}, {"a", "b", "c", "d", "e", "rti", "rti-2"}} {
		atms := members[:min(len(members)-1, 5)]
		for _, s := range Situations {
			f := Read(slowLinks, members)
			s.Set(f, atms, true)
			if f = Read(f.Spec(), members); !s.Holds(f, atms) || f.Link("a", "rti").LatencyMS != 25 {
				t.Errorf("%s among %v gives %+v", s.ID, members, f.Spec())
			}
			s.Set(f, atms, false)
			if s.Holds(f, atms) || !f.Spec().Equal(slowLinks) {
				t.Errorf("ending %s among %v leaves %+v", s.ID, members, f.Spec())
			}
		}
	}
}

func TestMendingKeepsTheLatency(t *testing.T) {
	f := Read(slowLinks, []string{"a", "b", "c", "rti"})
	f.SetIsolated("b", true)
	f.SetCut("a", "c", true)
	if sides := f.Sides(); !reflect.DeepEqual(sides, [][]string{{"a", "c", "rti"}, {"b"}}) {
		t.Errorf("the sides are %v", sides)
	}
	f.Mend()
	if !f.Spec().Equal(slowLinks) {
		t.Errorf("mended, the faults are %+v", f.Spec())
	}
}
