package atm

import (
	"strings"
	"testing"
	"time"

	"calbank/bank"
)

func TestAClockIsDiagnosedByWhoIsAheadOfWhom(t *testing.T) {
	noon := bank.Stamp(time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC).UnixNano())
	const hour = bank.Stamp(time.Hour)
	for name, c := range map[string]struct {
		reading clockReading
		says    []string
		grave   bool
	}{
		"held by its lease after a restart": {clockReading{now: noon + 3e8, wall: noon, peers: []peerClock{{"b", 0, noon}}}, nil, false},
		"set back": {
			clockReading{now: noon + 8*hour, wall: noon, peers: []peerClock{{"b", 0, noon}}},
			[]string{"set back", "8h0m0s", "2030-01-01 20:00:00 UTC", "clock_ahead_ms to 28800000"}, true,
		},
		"set back in a bank that is already put ahead": {
			clockReading{now: noon + 3*hour, wall: noon + hour, setAhead: time.Hour, peers: []peerClock{{"b", 0, noon + hour}}},
			[]string{"2h0m0s", "14:00:00 UTC", "clock_ahead_ms to 10800000"}, true,
		},
		"set back to behind its peers":      {clockReading{now: noon, wall: noon - hour, peers: []peerClock{{"b", -time.Hour, noon}}}, []string{"1h0m0s behind that of b"}, false},
		"ahead of one peer":                 {clockReading{now: noon, wall: noon, peers: []peerClock{{"b", 0, noon}, {"c", time.Hour, noon - hour}}}, []string{"1h0m0s ahead of that of c,"}, true},
		"ahead of one that can be left out": {clockReading{now: noon, wall: noon, spare: 1, peers: []peerClock{{"b", 0, noon}, {"c", time.Hour, noon - hour}}}, nil, false},
		"set back together with its peers":  {clockReading{now: noon + 8*hour, wall: noon, peers: []peerClock{{"b", 0, noon + 8*hour - 1e6}}}, []string{"set back"}, true},
		"injected skew":                     {clockReading{now: noon, wall: noon, peers: []peerClock{{"b", 20 * time.Second, 0}}}, []string{"20s ahead"}, false},
	} {
		got := c.reading.diagnose()
		if got.grave() != c.grave || (got.text == "") != (c.says == nil) {
			t.Errorf("%s: %+v", name, got)
		}
		for _, words := range c.says {
			if !strings.Contains(got.text, words) {
				t.Errorf("%s: no %q in %q", name, words, got.text)
			}
		}
	}
}
