package timeline

import (
	"slices"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/customers"
)

func TestTheTermsAddUp(t *testing.T) {
	tolerant := config.Settings{Mode: config.ConsistencyFirst, Tolerance: 400}
	strict := config.Settings{Mode: config.ConsistencyFirst}
	available := config.Settings{Mode: config.AvailabilityFirst, MaxWait: 100}
	for name, c := range map[string]struct {
		settings config.Settings
		reading  Reading
		want     Terms
	}{
		"more tolerance than latency": {tolerant, Reading{Latency: 205.2, Inconsistency: 400, Predicted: 0.3}, Terms{ByLatency, 0, 205, 205, 400, 0}},
		"left from an old tolerance":  {strict, Reading{Silent: true, Latency: 900, Inconsistency: 50, Predicted: 850}, Terms{ByLatency, 900, 900, 0, 0, 0}},
		"rounding":                    {available, Reading{Latency: 200.6, Inconsistency: 100.4, Predicted: 100.2}, Terms{ByLatency, 101, 201, 100, 100, 0}},
		"a peer's fast clock":         {strict, Reading{Latency: -298, Offset: 0.2, Predicted: 0.2}, Terms{ByOffset, 0.2, -298, 0, 0, 0}},
		"a round trip that decides":   {strict, Reading{Latency: 41, RoundTrip: 83, Predicted: 83}, Terms{ByRoundTrip, 83, 41, 0, 0, 0}},
		"a round trip with disks":     {strict, Reading{Latency: 201, RoundTrip: 223, Predicted: 223}, Terms{ByLatency, 201, 201, 0, 0, 22}},
		"a round trip cut short":      {available, Reading{Latency: 71, RoundTrip: 143, Predicted: 100}, Terms{ByMaxWait, 100, 71, 0, 0, 0}},
	} {
		if got := (&Scene{Settings: c.settings}).Terms("a", c.reading); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestTheMapMovesOnlyToAnAccountInDispute(t *testing.T) {
	for name, c := range map[string]struct {
		interest  Interest
		unsettled []bank.AccountID
		lag       config.Millis
		want      bank.AccountID
	}{
		"a tap changes nothing":        {Interest{Previous: "1002"}, []bank.AccountID{"1003"}, 20, "1002"},
		"a dispute does":               {Interest{Previous: "1002"}, []bank.AccountID{"1003"}, 900, "1003"},
		"but not a second one":         {Interest{Previous: "1003"}, []bank.AccountID{"1001", "1003"}, 900, "1003"},
		"nor against a choice":         {Interest{Followed: "1002"}, []bank.AccountID{"1003"}, 900, "1002"},
		"people come before the crowd": {Interest{Previous: "8001"}, []bank.AccountID{"8001", "1003"}, 900, "1003"},
	} {
		view := threeATMs()
		view.ATMs[0].Status.Lag = c.lag
		for _, id := range []bank.AccountID{"1001", "1002", "1003", "8001"} {
			balance := api.Balance{ID: id}
			if slices.Contains(c.unsettled, id) {
				balance.Unsettled = 1
			}
			view.ATMs[0].Balances = append(view.ATMs[0].Balances, balance)
		}
		c.interest.Crowd = customers.State{Accounts: []bank.AccountID{"8001"}}
		if got := Capture(began, view, c.interest).Books.Followed.ID; got != c.want {
			t.Errorf("%s: the map has %s, want %s", name, got, c.want)
		}
	}
}

func TestAnAnswerLeadsToAFrameInWhichItsCustomerNoLongerWaits(t *testing.T) {
	line := Timeline{
		{At: began.Add(100 * ms), ATMs: []Node{{Name: "a", Waiting: 1, WaitingAt: began.Add(-50 * ms)}}},
		{At: began.Add(350 * ms), ATMs: []Node{{Name: "a"}}},
	}
	answer := &Message{To: "a"}
	answer.At = stamp(0)
	if got := line.Aftermath(answer); got != line[1] {
		t.Errorf("it leads to the frame at %v", got.At.Sub(began))
	}
}
