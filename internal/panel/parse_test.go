package panel

import (
	"strings"
	"testing"

	"calbank/fed/fault"
)

func TestParseTime(t *testing.T) {
	for text, want := range map[string]float64{
		"250": 250, " 250 MS ": 250, "1.5 s": 1500, "1,5s": 1500, ".5": 0.5, "+20": 20, "−80 ms": -80, "0,250 s": 250, "1.1 sec": 1100, "-0": 0,
	} {
		if got, err := ParseTime("skew", text, -fault.MaxSkew, fault.MaxSkew); got != want || err != nil {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "like 250 ms", "soon": "like 250 ms", "NaN": "like 250 ms", "1e3": "like 250 ms", "1,500": "like 250 ms", "2 min": "like 250 ms",
		"-1": "from 0 ms to 10 s", "10.1 s": "from 0 ms to 10 s", strings.Repeat("9", 400): "from 0 ms to 10 s",
	} {
		if _, err := ParseTime("latency", text, 0, fault.MaxDelay); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v, want an error with %q", text, err, want)
		}
	}
}
