package scenario

import (
	"strings"
	"testing"

	"calbank/config"
	"calbank/internal/api"
)

// A conclusion follows the measurements even when they contradict the lesson, and then says so.
func TestConclusionsFollowTheMeasurements(t *testing.T) {
	atms := [2]string{"here", "there"}
	paid := api.Receipt{Status: api.Approved, ID: "1000000-0"}
	declined := api.Receipt{Status: api.Declined, ID: "3500000-1"}
	pending := api.Receipt{Status: api.Pending}
	final := func(ms config.Millis) Finding { return Finding{Waited: ms, Standing: Final} }
	provisional := func(ms config.Millis) Finding { return Finding{Waited: ms, Standing: Provisional} }

	for _, c := range []struct {
		scenario   string
		conclusion Conclusion
		choice     string // the start of it; "" for none
		why        string
	}{
		{"race", judgeRace(atms, pair{declined, paid}), "Exactly one", "at there was stamped 2.50 ms earlier"},
		{"race", judgeRace(atms, pair{paid, paid}), "Both", surprise},
		{"latency", judgeLatency(final(3), final(207)), "About 200", "two links"},
		{"latency", judgeLatency(final(3), final(98)), "About 100", surprise},
		{"latency", judgeLatency(final(3), final(900)), "", surprise},
		{"tolerance", judgeTolerance(final(200), provisional(1), 159_00, 109_00), "They come sooner, but", "the other still said $109.00"},
		{"tolerance", judgeTolerance(final(200), provisional(1), 159_00, 159_00), "They come sooner, but", "both ATMs said $159.00"},
		{"tolerance", judgeTolerance(final(200), final(1), 0, 0), "They come sooner, and", surprise},
		{"tolerance", judgeTolerance(final(200), provisional(190), 0, 0), "They come no sooner", surprise},
		{"stop", judgeStop(atms, pair{pending, pending}, pair{paid, paid}), "Nobody", "Nothing was lost"},
		{"stop", judgeStop(atms, pair{paid, pending}, pair{paid, paid}), "Only the customer at the healthy", surprise},
		{"stop", judgeStop(atms, pair{paid, paid}, pair{paid, paid}), "Both", surprise},
		{"twice", judgeTwice(pair{paid, paid}, -130_00), "Below zero", "$30.00 in fees"},
		{"twice", judgeTwice(pair{paid, paid}, 0), "$0: both", surprise},
		{"twice", judgeTwice(pair{paid, declined}, 0), "$0: only one", surprise},
		{"majority", judgeMajority(atms, pair{{Status: api.Approved, Final: true, Copies: 2}, pending}), "Only the customer at the healthy", "on 2 disks"},
		{"majority", judgeMajority(atms, pair{paid, pending}), "", surprise},
		{"majority", judgeMajority(atms, pair{pending, pending}), "Nobody", surprise},
		{"late", judgeLate(atms, pair{paid, declined}), "The one who asked second", "late entry"},
		{"late", judgeLate(atms, pair{declined, paid}), "The one who asked first", surprise},
		{"late", judgeLate(atms, pair{paid, paid}), "Both", surprise},
		{"skew", judgeSkew(final(2), final(301), final(1)), "Those at the ATM with the fast", "clock error"},
		{"skew", judgeSkew(final(2), final(2), final(301)), "Those at the other", surprise},
		{"skew", judgeSkew(final(2), final(2), final(2)), "Nobody", surprise},
		{"skew", judgeSkew(final(2), final(400), final(400)), "", surprise},
	} {
		choice := ""
		if s, _ := Find(c.scenario); c.conclusion.Answer != Unforeseen {
			choice = s.Choices[c.conclusion.Answer]
		}
		if !strings.HasPrefix(choice, c.choice) || (choice == "") != (c.choice == "") || !strings.Contains(c.conclusion.Why, c.why) ||
			c.conclusion.Surprising() != (c.why == surprise) {
			t.Errorf("%s: chose %q because %q; want %q because %q", c.scenario, choice, c.conclusion.Why, c.choice, c.why)
		}
	}
}
