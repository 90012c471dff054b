package e2e

import (
	"net/http"
	"strings"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// The simulation shows how soon. Here each answer must come while the RTI is still lost.
func TestConsistencyFirstOutlivesEitherOfTwoRTIs(t *testing.T) {
	t.Parallel()
	demo := harness.StartDemo(t, "--rtis", "2")
	var receipts []api.Receipt
	var customers []harness.Customer
	for _, atm := range demo.ATMs {
		customers = append(customers, demo.SignIn(atm, "1001"))
	}
	answers := func(when string) {
		for i, customer := range customers {
			r := customer.Deposit(1)
			if receipts = append(receipts, r); !r.Final {
				t.Fatalf("%s, %s answers %+v", when, demo.ATMs[i], r)
			}
			t.Logf("%s, %s waits %.0f ms", when, demo.ATMs[i], r.Waited)
		}
	}
	for _, rti := range []string{"rti", "rti-2"} {
		demo.Kill(rti)
		answers("with " + rti + " killed")
		demo.Start(rti)
		for _, cut := range [][]fault.Link{
			{{From: "atm-2", To: rti, Cut: true}, {From: rti, To: "atm-2", Cut: true}},
			{{From: rti, To: "atm-2", Cut: true}},
		} {
			demo.SetFaults(fault.Spec{Links: cut})
			answers("with atm-2 cut off from " + rti)
			demo.Heal()
			answers("healed")
		}
	}
	harness.Check(t, demo.Converge().Audit(receipts...))
}

func TestTolerancesAreCheckedAndReachEveryATM(t *testing.T) {
	t.Parallel()
	demo := harness.StartDemo(t, "--atms", "2")
	rules := config.TolerancesOf(config.LinkTolerance{From: "*", To: "atm-1", Tolerance: 60})
	demo.Configure(api.SettingsPatch{Tolerances: &rules})
	stranger := config.TolerancesOf(config.LinkTolerance{From: "rti", To: "atm-1"})
	_, err := demo.Panel.PatchSettings(t.Context(), api.SettingsPatch{Tolerances: &stranger})
	if api.StatusOf(err) != http.StatusBadRequest || !strings.Contains(err.Error(), "tolerances[0].from: want one of atm-1, atm-2") {
		t.Errorf("a rule about the RTI got %v", err)
	}

	demo.SetMode(config.AvailabilityFirst) // a change of another setting, and a restart, leave them
	demo.Kill("atm-1")
	demo.Start("atm-1")
	statuses, err := demo.Statuses(t.Context())
	harness.Check(t, err)
	for _, s := range statuses {
		if s.Settings.ToleranceOn("atm-2", "atm-1") != 60 || s.Settings.ToleranceOn("atm-1", "atm-2") != 0 {
			t.Errorf("%s has %v", s.Name, s.Settings.Tolerances.Rules())
		}
	}
}
