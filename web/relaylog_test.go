package web

import (
	"testing"

	"calbank/bank"
)

func TestTheRelayLogTellsWhenATellerWasFirstHeard(t *testing.T) {
	const teller, replica, ms = 0, 3, relayGrain
	l := NewRelayLog()
	l.Add("a", replica, 500, 1*ms)
	l.Add("a", teller, 10, 2*ms)
	l.Add("a", replica, 600, 4*ms)
	l.Add("a", teller, 20, 6*ms)
	l.Add("a", teller, 20, 8*ms) // the same entry, for another receiver
	l.Add("a", teller, 30, 10*ms)
	for stamp, want := range map[bank.Stamp]bank.Stamp{9: 0, 10: 2 * ms, 11: 6 * ms, 20: 6 * ms, 30: 10 * ms, 31: 0} {
		if got := l.When("a", stamp); got != want {
			t.Errorf("stamp %d was heard at %d, want %d", stamp, got, want)
		}
	}
	for i := range bank.Stamp(2 * keptRelays) {
		l.Add("a", teller, 100+i, (20+i)*ms)
	}
	if len(l.tellers["a"].heard) > keptRelays || l.When("a", 30) != 0 || l.When("b", 30) != 0 {
		t.Errorf("the log has %d times, or knows of what it has dropped", len(l.tellers["a"].heard))
	}
}
