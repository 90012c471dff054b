package cal_test

import (
	"strings"
	"testing"
	"time"

	"calbank/fed/cal"
)

func write(update string, tag, at time.Duration) cal.Event {
	return cal.Event{Kind: cal.Write, Update: update, Tag: tag, At: at, External: true}
}

func receive(update string, tag, at time.Duration) cal.Event {
	return cal.Event{Kind: cal.Receive, Update: update, Tag: tag, At: at}
}

func read(tag, at time.Duration) cal.Event {
	return cal.Event{Kind: cal.Read, Tag: tag, At: at, External: true}
}

func internal(e cal.Event) cal.Event {
	e.External = false
	return e
}

func TestMeasure(t *testing.T) {
	const inf = cal.Inf
	for _, c := range []struct {
		name      string
		trace     cal.Trace
		want      cal.Measures
		predicted cal.Vector
	}{{
		// The read at tag 100 must see the write at tag 100, which is there at 130.
		name: "strong consistency waits out the latency",
		trace: cal.Trace{
			{write("x", 100, 102)},
			{receive("x", 100, 130), read(100, 131)},
		},
		want: cal.Measures{
			Inconsistency:  cal.Matrix{{0, 0}, {0, 0}},
			Latency:        cal.Matrix{{2, 0}, {30, 0}},
			Unavailability: cal.Vector{0, 31},
			Offset:         cal.Vector{2, 0},
		},
		predicted: cal.Vector{2, 30},
	}, {
		// A delay of 20 moves the receives to 120 and 220. The slower took 34, which leaves 14 to wait.
		name: "a logical delay buys availability",
		trace: cal.Trace{
			{write("x", 100, 101), write("y", 200, 203), read(210, 211)},
			{receive("x", 120, 130), receive("y", 220, 234), read(221, 235)},
		},
		want: cal.Measures{
			Inconsistency:  cal.Matrix{{0, 0}, {20, 0}},
			Latency:        cal.Matrix{{3, 0}, {34, 0}},
			Unavailability: cal.Vector{1, 14},
			Offset:         cal.Vector{3, 0},
		},
		predicted: cal.Vector{3, 14},
	}, {
		// The network takes 10, and process 1's clock is 25 ahead: 10 + 25 one way, 10 − 25 the other.
		name: "clock error is latency, and can be negative",
		trace: cal.Trace{
			{write("x", 100, 100), receive("y", 200, 185)},
			{receive("x", 100, 135), write("y", 200, 200)},
		},
		want: cal.Measures{
			Inconsistency:  cal.Matrix{{0, 0}, {0, 0}},
			Latency:        cal.Matrix{{0, -15}, {35, 0}},
			Unavailability: cal.Vector{0, 0},
			Offset:         cal.Vector{0, 0},
		},
		predicted: cal.Vector{0, 35},
	}, {
		name: "a write that never arrives costs consistency, not availability",
		trace: cal.Trace{
			{write("x", 100, 100)},
			{read(150, 150)},
		},
		want: cal.Measures{
			Inconsistency:  cal.Matrix{{0, 0}, {inf, 0}},
			Latency:        cal.Matrix{{0, 0}, {inf, 0}},
			Unavailability: cal.Vector{0, 0},
			Offset:         cal.Vector{0, 0},
		},
		predicted: cal.Vector{0, 0},
	}, {
		name: "what no user asked for counts toward inconsistency alone",
		trace: cal.Trace{
			{internal(write("x", 100, 140)), internal(read(100, 150))},
			{receive("x", 105, 170)},
		},
		want: cal.Measures{
			Inconsistency:  cal.Matrix{{0, 0}, {5, 0}},
			Latency:        cal.Matrix{{0, 0}, {0, 0}},
			Unavailability: cal.Vector{0, 0},
			Offset:         cal.Vector{0, 0},
		},
		predicted: cal.Vector{0, 0},
	}} {
		t.Run(c.name, func(t *testing.T) {
			got, err := cal.Measure(c.trace)
			if err != nil {
				t.Fatal(err)
			}
			same(t, "measures", got, c.want)
			same(t, "prediction", got.Predicted(), c.predicted)
		})
	}
}

func TestMeasureRefusesWhatIsNoTrace(t *testing.T) {
	for want, trace := range map[string]cal.Trace{
		"process 0, event 1: its tag is earlier":    {{read(5, 6), read(4, 7)}},
		"process 0, event 1: its physical time":     {{read(5, 6), read(5, 6)}},
		"process 0, event 0: it is external, yet":   {{read(5, 4)}},
		`process 1, event 0: update "x" is written`: {{write("x", 1, 1)}, {write("x", 2, 2)}},
		`no process writes update "y"`:              {{receive("y", 1, 1)}},
		`has already seen update "x"`:               {{write("x", 1, 1)}, {receive("x", 1, 2), receive("x", 1, 3)}},
		"at an earlier tag than the write's":        {{write("x", 5, 5)}, {receive("x", 4, 9)}},
	} {
		if _, err := cal.Measure(trace); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}
