package roster_test

import (
	"slices"
	"testing"

	"calbank/internal/roster"
)

func TestFoundersAreNumberedAsOnTheWire(t *testing.T) {
	r := roster.Founders([]string{"a", "b", "c"})
	if r.Teller(2) != 2 || r.Replica(0) != 3 || !slices.Equal(r.Hosts(), []int{0, 1, 2, 0, 1, 2}) || !slices.Equal(r.RTIs(), []int{3}) {
		t.Errorf("got %+v, with the hosts %v", r, r.Hosts())
	}
}

func TestOriginLinkAndPositionMayAllDiffer(t *testing.T) {
	late := roster.ATM{Origin: 1 << 30, Name: "late", Link: 4}
	r := roster.New([]roster.ATM{{Origin: 2, Name: "c", Link: 2}, late}, 3)
	if r.Host(r.Teller(late.Origin)) != late || r.Host(r.Replica(late.Origin)) != late || r.Name(0) != "" {
		t.Errorf("the federates of %+v are %d and %d", late, r.Teller(late.Origin), r.Replica(late.Origin))
	}
	for member, want := range []int{2, 4, 3} {
		link, _ := r.LinkOf(member)
		if back, _ := r.MemberOf(link); link != want || back != member {
			t.Errorf("member %d has link %d, which is member %d", member, link, back)
		}
	}
	alone := r.Only(late.Origin)
	if _, rti := alone.LinkOf(1); rti || alone.At(0) != late || slices.Collect(alone.Peers(late.Origin)) != nil {
		t.Errorf("alone it has the roster %+v", alone)
	}
	if _, found := alone.MemberOf(2); found {
		t.Error("a link outside the roster has a member number")
	}
}
