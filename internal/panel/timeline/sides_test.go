package timeline

import (
	"reflect"
	"testing"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// knowing returns a stalled ATM whose tail has these lines of account 1001, none of them settled.
func knowing(name string, lines ...api.TailLine) cluster.NodeView {
	n := cluster.NodeView{Name: name, Up: true}
	n.Status.Lag, n.Tail.Account, n.Tail.ReadAt = 900, "1001", time.Now()
	n.Tail.OfAccount.Unsettled = lines
	known := map[int]bank.Stamp{}
	for _, line := range lines {
		id, _ := bank.ParseID(line.ID)
		known[id.Origin] = id.Stamp
	}
	for origin, stamp := range known {
		n.Tail.Streams = append(n.Tail.Streams, api.StreamEnds{Origin: origin, Known: stamp})
	}
	return n
}

func TestEachSideHasWhatItPaidAndWhatItLacks(t *testing.T) {
	withdrawal := func(atm string, origin int, amount bank.Cents, paid bool) []api.TailLine {
		id := bank.ID{Stamp: stamp(0), Origin: origin}.String()
		return []api.TailLine{
			{ID: id, ATM: atm, Kind: "withdrawal", Account: "1001", Amount: amount},
			{ID: bank.ID{Stamp: stamp(ms), Origin: origin}.String(), ATM: atm, Kind: "advice", Account: "1001", Ref: id, Paid: paid},
		}
	}
	atA, atC, declined := withdrawal("a", 0, 100_00, true), withdrawal("c", 2, 60_00, true), withdrawal("c", 2, 60_00, false)
	for name, c := range map[string]struct {
		atms []cluster.NodeView
		want []Side
	}{
		"both have paid": {[]cluster.NodeView{knowing("a", atA...), knowing("b", atA...), knowing("c", atC...)}, []Side{
			{ATMs: []string{"a", "b"}, Paid: 100_00, Lacks: 1, LacksPaid: 60_00, Newest: Lacked{"c", "withdrawal", 60_00}},
			{ATMs: []string{"c"}, Paid: 60_00, Lacks: 1, LacksPaid: 100_00, Newest: Lacked{"a", "withdrawal", 100_00}},
		}},
		"one has declined": {[]cluster.NodeView{knowing("a"), knowing("c", declined...)}, nil},
		"one still waits":  {[]cluster.NodeView{knowing("a", atA[0]), knowing("c")}, nil},
		"all know it":      {[]cluster.NodeView{knowing("a", atA...), knowing("c", atA...)}, nil},
	} {
		if got := sidesOf(c.atms, "1001"); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
