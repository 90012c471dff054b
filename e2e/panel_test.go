package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// awaitCAL waits until atm-1's measurements meet a condition.
func awaitCAL(t *testing.T, d *harness.Demo, what string, holds func(atm.CAL) bool) atm.CAL {
	t.Helper()
	var cal atm.CAL
	harness.Await(t, what, func() error {
		if cal = d.Cluster().Node("atm-1").CAL; !holds(cal) {
			return fmt.Errorf("%+v", cal)
		}
		return nil
	})
	return cal
}

func TestClusterShowsWhatAPartitionCosts(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	d.CutOff("atm-3")
	receipt := customer.Deposit(dollar, briefly)
	early := awaitCAL(t, d, "atm-3 is silent", func(c atm.CAL) bool { return c.Peers["atm-3"].Silent })
	awaitCAL(t, d, "consistency-first pays in unavailability", func(c atm.CAL) bool {
		return c.Unavailability > early.Unavailability+300 && c.Predicted > early.Predicted+300 &&
			c.Peers["atm-3"].Latency > early.Peers["atm-3"].Latency+300
	})
	if node := d.Cluster().Node("atm-1"); node.Unsettled != 1 || node.CAL.Peers["atm-3"].Inconsistency != 0 {
		t.Errorf("got %+v, want one unsettled entry and no inconsistency", node)
	}

	d.SetMode(config.AvailabilityFirst)
	expect(t, customer.Receipt(receipt), "approved provisional $1.00")
	awaitCAL(t, d, "availability-first pays in inconsistency", func(c atm.CAL) bool {
		cut := c.Peers["atm-3"]
		return cut.Silent && !c.Peers["atm-2"].Silent && cut.Inconsistency > 500 && c.Predicted < cut.Latency-500
	})

	d.Heal()
	awaitCAL(t, d, "atm-3 is heard again", func(c atm.CAL) bool { return !c.Peers["atm-3"].Silent })
}

// Only lower bounds are asserted: a busy machine can lengthen a wait, but nothing can shorten it.
func TestLatencyIsMeasuredAndToleranceTradesItAway(t *testing.T) {
	t.Parallel()
	const latency = 150
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	d.SetFaults(fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: latency}}})
	measure := func(hops config.Millis) {
		t.Helper()
		if r := customer.Deposit(dollar); !r.Final || r.Waited < hops*latency {
			t.Errorf("got %+v, want a final answer after %v hops", r, hops)
		}
		awaitCAL(t, d, "the cluster shows the latency", func(c atm.CAL) bool {
			return c.Peers["atm-2"].Latency >= hops*latency && c.Predicted >= hops*latency
		})
	}
	measure(2) // through the RTI
	d.Configure(unhurried)
	measure(1)

	d.Configure(api.SettingsPatch{Mode: new(config.ConsistencyFirst), Tolerance: new(config.Millis(20_000))})
	expect(t, customer.Deposit(dollar), "approved provisional $3.00")
	d.Configure(api.SettingsPatch{Tolerance: new(config.Millis(0))})
}

func TestFinalAnswersOutlastClockSkew(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	ahead, behind := d.SignIn("atm-1", "1001"), d.SignIn("atm-2", "1001")
	d.SetFaults(fault.Spec{Nodes: []fault.Node{{Name: "atm-1", ClockSkewMS: 300}, {Name: "atm-2", ClockSkewMS: -300}}})
	expect(t, ahead.Withdraw(60*dollar), "approved final $40.00")
	expect(t, behind.Withdraw(60*dollar), "declined insufficient_funds final $40.00")
	d.Heal() // atm-1's clock steps back
	expect(t, ahead.Withdraw(40*dollar), "approved final $0.00")
	expect(t, behind.Balance(), "approved final $0.00")
}

func TestANodeThatWasDownTakesTheNewestSettings(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	expectStatus(t, h.Panel.Kill(t.Context(), "atm-2"), http.StatusNotImplemented)
	h.Processes["atm-2"].Kill()
	change, err := h.Panel.PatchSettings(t.Context(), unhurried)
	if err != nil || !slices.Contains(change.Unreachable, "atm-2") {
		t.Fatalf("got %+v, %v; want atm-2 named as unreachable", change, err)
	}

	h.Processes["panel"].Kill()
	h.Start("atm-2")
	h.Start("panel")
	harness.Await(t, "atm-2 has the mode", func() error {
		if node := h.Cluster().Node("atm-2"); node.Mode != config.AvailabilityFirst {
			return fmt.Errorf("%+v", node)
		}
		return nil
	})
}
