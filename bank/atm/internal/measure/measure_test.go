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
