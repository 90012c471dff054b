package web

import (
	"testing"

	"calbank/bank"
)

func TestTheRelayLogTellsWhenATellerWasFirstHeard(t *testing.T) {
	const ms = relayGrain
	l := NewRelayLog()
	l.Add("a", 10, 2*ms)
	l.Add("a", 20, 6*ms)
	l.Add("a", 20, 8*ms) // a report that is repeated
	l.Add("a", 30, 10*ms)
	for stamp, want := range map[bank.Stamp]bank.Stamp{9: 0, 10: 2 * ms, 11: 6 * ms, 20: 6 * ms, 30: 10 * ms, 31: 0} {
		if got := l.When("a", stamp); got != want {
			t.Errorf("stamp %d was heard at %d, want %d", stamp, got, want)
		}
	}
	for i := range bank.Stamp(2 * keptRelays) {
		l.Add("a", 100+i, (20+i)*ms)
	}
	if len(l.tellers["a"]) > keptRelays || l.When("a", 30) != 0 || l.When("b", 30) != 0 {
		t.Errorf("the log has %d times, or knows of what it has dropped", len(l.tellers["a"]))
	}
}
