package health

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
		reading ClockReading
		says    []string
		grave   bool
	}{
		"held by its lease after a restart": {ClockReading{Now: noon + 3e8, Wall: noon, Peers: []PeerClock{{"b", 0, noon}}}, nil, false},
		"set back": {
			ClockReading{Now: noon + 8*hour, Wall: noon, Peers: []PeerClock{{"b", 0, noon}}},
			[]string{"set back", "8h0m0s", "2030-01-01 20:00:00 UTC", "clock_ahead_ms to 28800000"}, true,
		},
		"set back in a bank that is already put ahead": {
			ClockReading{Now: noon + 3*hour, Wall: noon + hour, SetAhead: time.Hour, Peers: []PeerClock{{"b", 0, noon + hour}}},
			[]string{"2h0m0s", "14:00:00 UTC", "clock_ahead_ms to 10800000"}, true,
		},
		"set back to behind its peers":      {ClockReading{Now: noon, Wall: noon - hour, Peers: []PeerClock{{"b", -time.Hour, noon}}}, []string{"1h0m0s behind that of b"}, false},
		"ahead of one peer":                 {ClockReading{Now: noon, Wall: noon, Peers: []PeerClock{{"b", 0, noon}, {"c", time.Hour, noon - hour}}}, []string{"1h0m0s ahead of that of c,"}, true},
		"ahead of one that can be left out": {ClockReading{Now: noon, Wall: noon, Spare: 1, Peers: []PeerClock{{"b", 0, noon}, {"c", time.Hour, noon - hour}}}, nil, false},
		"set back together with its peers":  {ClockReading{Now: noon + 8*hour, Wall: noon, Peers: []PeerClock{{"b", 0, noon + 8*hour - 1e6}}}, []string{"set back"}, true},
		"injected skew":                     {ClockReading{Now: noon, Wall: noon, Peers: []PeerClock{{"b", 20 * time.Second, 0}}}, []string{"20s ahead"}, false},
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
