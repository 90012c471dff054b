package fault_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"calbank/fed/fault"
)

func TestLineKeepsOrderAndBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := rapid.Map(rapid.IntRange(0, 50), func(n int) time.Duration { return time.Duration(n) * ms })
		effect := fault.Effect{Latency: span.Draw(t, "latency"), Jitter: span.Draw(t, "jitter")}
		var line fault.Line[int]
		var entered []time.Duration
		var now time.Duration
		left := 0
		t.Repeat(map[string]func(*rapid.T){
			"push": func(*rapid.T) {
				line.Push(len(entered), now)
				entered = append(entered, now)
			},
			"wait": func(t *rapid.T) { now += span.Draw(t, "wait") },
			"pop": func(t *rapid.T) {
				item, ok := line.Pop(effect, now)
				switch {
				case !ok && left < len(entered) && now >= entered[left]+effect.Latency+effect.Jitter:
					t.Fatalf("item %d is late", left)
				case ok && item != left:
					t.Fatalf("item %d left before item %d", item, left)
				case ok && now < entered[item]+effect.Latency:
					t.Fatalf("item %d is early", item)
				case ok:
					left++
				}
			},
		})
		if line.Len() != len(entered)-left {
			t.Fatalf("%d items inside, want %d", line.Len(), len(entered)-left)
		}
	})
}

func TestLoweringLatencyReleasesWhatIsInside(t *testing.T) {
	var line fault.Line[string]
	line.Push("held", 0)
	if _, ok := line.Pop(fault.Effect{Latency: 10 * time.Second}, time.Second); ok {
		t.Fatal("left after 1 s of 10")
	}
	if item, _ := line.Pop(fault.Effect{Latency: 25 * ms}, time.Second); item != "held" {
		t.Fatal("still held behind the old latency")
	}
}

func TestJitterSpreadsDelays(t *testing.T) {
	var line fault.Line[int]
	effect := fault.Effect{Jitter: 100 * ms}
	shortest, longest := effect.Jitter, time.Duration(0)
	for i := range 1000 {
		line.Push(i, 0)
		due, _ := line.Due(effect)
		line.Pop(effect, due)
		shortest, longest = min(shortest, due), max(longest, due)
	}
	if shortest > 10*ms || longest < 90*ms {
		t.Errorf("1000 delays lie between %v and %v, want most of 0 to 100ms", shortest, longest)
	}
}
