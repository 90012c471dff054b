package commands

import (
	"net/http"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// loseMajority destroys all but atm-2, after a withdrawal at atm-1. atm-1 is started again, empty.
func loseMajority(t *testing.T, d *harness.Demo) {
	d.SignIn("atm-1", "1001").Withdraw(10_00)
	d.Converge()
	for _, name := range []string{"atm-1", "atm-3"} {
		if err := d.Panel.Recover(t.Context(), "atm-2"); api.StatusOf(err) != http.StatusConflict {
			t.Fatalf("with a majority left, a recovery gave %v", err)
		}
		harness.Check(t, d.Panel.Destroy(t.Context(), name))
	}
	d.Start("atm-1")
}

func wantWholeBank(t *testing.T, d *harness.Demo, balance bank.Cents) {
	t.Helper()
	for _, name := range d.ATMs {
		balance -= 1_00
		receipt := d.SignIn(name, "1001").Withdraw(1_00, client.Wait(harness.Patience))
		if !receipt.Final || receipt.Balance != balance || receipt.Copies < 2 {
			t.Fatalf("%s gave %+v, want a final %v", name, receipt, balance)
		}
	}
}

func TestThePanelRecoversADemo(t *testing.T) {
	d := harness.StartDemo(t)
	for _, balance := range []bank.Cents{90_00, 77_00} {
		loseMajority(t, d)
		if err := d.Panel.Recover(t.Context(), "atm-1"); api.StatusOf(err) != http.StatusConflict {
			t.Fatalf("a recovery from an empty folder gave %v", err)
		}
		split := fault.Spec{Partition: [][]string{{"atm-3"}}}
		_, err := d.Panel.SetFaults(t.Context(), split)
		harness.Check(t, err)
		harness.Check(t, d.Panel.Recover(t.Context(), "atm-2"))
		state, err := d.Admin("atm-3").State(t.Context())
		if err != nil || !state.Faults.Spec.Equal(split) || !slices.Contains(state.Status.Epoch.Members, "atm-3") {
			t.Fatalf("after the recovery atm-3 has %+v, %v", state, err)
		}
		d.Heal()
		wantWholeBank(t, d, balance)
	}
}

func TestAStoppedDemoIsRecovered(t *testing.T) {
	atm, d := testbin.ATM(t), harness.StartDemo(t)
	loseMajority(t, d)
	refuses(t, "in use by another demo", atm, "recover", "--data", d.Dir, "--name", "atm-2", "--yes")
	d.Process.Stop()
	harness.StartDemoIn(t, d.Dir).Process.Stop() // It starts without a majority, so that its panel can offer the recovery.

	refuses(t, "not a demo's folder", atm, "recover", "--data", t.TempDir(), "--name", "atm-2", "--yes")
	refuses(t, "the demo has atm-1, atm-2, atm-3", atm, "recover", "--data", d.Dir, "--name", "atm-4", "--yes")
	refuses(t, "recover from", atm, "recover", "--data", d.Dir, "--name", "atm-1", "--yes")
	succeeds(t, atm, "recover", "--data", d.Dir, "--name", "ATM-2", "--yes")
	for _, balance := range []bank.Cents{90_00, 87_00} {
		d = harness.StartDemoIn(t, d.Dir)
		wantWholeBank(t, d, balance)
		d.Process.Stop()
	}
}
