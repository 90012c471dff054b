package process

import "testing"

func TestOnlyASmallAndBusyHeapGetsMoreRoom(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		rate float64
		live uint64
		want int
	}{{mib, 4 * mib, 100}, {40 * mib, 0, 400}, {40 * mib, 8 * mib, 200}, {40 * mib, 500 * mib, 100}} {
		if got := gcPercent(c.rate, c.live); got != c.want {
			t.Errorf("%.0f bytes a second with %d live: GOGC %d, want %d", c.rate, c.live, got, c.want)
		}
	}
}
