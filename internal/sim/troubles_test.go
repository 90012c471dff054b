package sim

import (
	"maps"
	"slices"
	"testing"
)

// TestTroubles takes the flags of TestSoak, and runs a fifth as many seeds.
func TestTroubles(t *testing.T) {
	if *seed != 0 {
		if r := RunTrouble(*seed, t.Output()); r.Err != nil {
			t.Fatal(r.Err)
		}
		return
	}
	total := tally{}
	for n := *from; n < *from+*seeds/5 && total["seeds that failed"] < maxFailures; n++ {
		r := RunTrouble(n, nil)
		for name, times := range r.Tally {
			total[name] += times
		}
		if r.Err != nil {
			total["seeds that failed"]++
			t.Errorf("%v\nreplay: go test ./internal/sim -run Troubles -v -seed %d", r.Err, n)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%9d %s", total[name], name)
	}
	expected := []string{"wrong folder: stopped", "wrong folder: disputed"}
	for _, trouble := range troubles {
		expected = append(expected, "trouble: "+trouble.name)
	}
	for _, name := range expected {
		if total[name] == 0 && *seeds >= fullSeeds {
			t.Errorf("no run had %q", name)
		}
	}
}
