package measure_test

import (
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/measure"
	"calbank/reactors"
)

type clock struct{ now time.Duration }

func (c *clock) Wall() reactors.Time    { return reactors.Time(c.now) }
func (c *clock) Elapsed() time.Duration { return c.now }

func TestATraceRecordsOnlyWhileReadAndWithinItsQuotas(t *testing.T) {
	c := &clock{time.Hour}
	trace := measure.NewTrace(c)
	if trace.Recording() || trace.Events(0) != nil || !trace.Recording() {
		t.Fatal("it must record from the first reading on, and not before")
	}
	for i := range 100 {
		trace.Add(measure.Event{Kind: "promise", From: "a", Stamp: bank.Stamp(i)}, true)
		trace.Add(measure.Event{Kind: "promise", From: "b"}, true)
		trace.Add(measure.Event{Kind: "entry", From: "a"}, false)
	}
	if all, later := trace.Events(0), trace.Events(10); len(all) != 2+12 || len(later) != 4 || later[0].Number != 11 {
		t.Errorf("it kept %+v", all)
	}
	if c.now += time.Minute; trace.Recording() {
		t.Error("it records with nobody reading")
	}
}

type noneWaiting struct{}

func (noneWaiting) Oldest(bank.Stamp) (bank.Stamp, time.Duration, bool) { return 0, 0, false }

func TestAMeterPredictsFromItsWindowAndCountsSilence(t *testing.T) {
	const ms = bank.Stamp(time.Millisecond)
	c, far := &clock{time.Hour}, measure.Peer{Origin: 1 << 30, Name: "far", Tolerance: 30 * time.Millisecond}
	m := measure.NewMeter(c)
	report := func() measure.CAL {
		return m.Report(measure.Window, measure.Moment{
			Now: bank.Stamp(c.now), Replica: m.Heard(far.Origin) + 30*ms,
			Peers: []measure.Peer{far}, Tolerant: true, Waiting: noneWaiting{},
		})
	}
	arrive := func(latency bank.Stamp) { m.Arrived(far.Origin, bank.Stamp(c.now)-latency, bank.Stamp(c.now)) }
	arrive(100 * ms)
	arrive(40 * ms)
	if got := report(); got.Predicted != 70 || got.Peers["far"].Latency != 100 {
		t.Errorf("with latencies of 100 and 40 ms, and 30 tolerated: %+v", got)
	}
	c.now += 6 * time.Second
	if got := report(); got.Predicted != 6010 || !got.Peers["far"].Silent {
		t.Errorf("after 6 s of silence: %+v", got)
	}
	if arrive(40 * ms); report().Predicted != 10 {
		t.Errorf("once the slow arrival has left the window: %+v", report())
	}
}
