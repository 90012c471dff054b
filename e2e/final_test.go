package e2e

import (
	"fmt"
	"strings"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// inEverySetting runs a test on a demo in each mode, with quorum on and off.
func inEverySetting(t *testing.T, test func(*testing.T, *harness.Demo)) {
	for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
		for _, quorum := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, quorum %t", mode, quorum), func(t *testing.T) {
				t.Parallel()
				d := harness.StartDemo(t)
				d.Configure(api.SettingsPatch{Mode: &mode, Quorum: &quorum, MaxWait: unhurried.MaxWait})
				test(t, d)
			})
		}
	}
}

func destroy(t *testing.T, d *harness.Demo, atms ...string) {
	t.Helper()
	for _, atm := range atms {
		harness.Check(t, d.Panel.Destroy(t.Context(), atm))
	}
}

func TestAFinalAnswerOutlivesTheDiskOfItsATM(t *testing.T) {
	t.Parallel()
	inEverySetting(t, func(t *testing.T, d *harness.Demo) {
		paid := d.SignIn("atm-1", "1001").Withdraw(100 * dollar)
		if expect(t, paid, "approved final $0.00"); paid.Copies < 2 {
			t.Errorf("it is on %d disks", paid.Copies)
		}
		destroy(t, d, "atm-1")
		d.Start("atm-1")
		d.AwaitReady(d.ATMs...)
		again := d.SignIn("atm-1", "1001").Withdraw(100 * dollar)
		expect(t, again, "declined insufficient_funds final $0.00")
		harness.Check(t, d.Converge().Audit(paid, again))
	})
}

func TestAnATMThatHearsAllAndIsNotHeardGivesNoFinalAnswer(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.SetMode(config.AvailabilityFirst)
	customer := d.SignIn("atm-1", "1001")
	d.SetFaults(fault.Spec{Links: []fault.Link{{From: "atm-1", To: fault.Any, Cut: true}}})
	r := customer.Withdraw(100 * dollar)
	if expect(t, r, "approved provisional $0.00"); r.Copies != 1 {
		t.Errorf("it claims %d copies", r.Copies)
	}
}

func TestTheMajorityIsSwitchedOnAndOffInAPartition(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1001")
	d.CutOff("atm-3")
	first := customer.Withdraw(dollar, briefly)
	expect(t, first, "pending")

	d.Configure(api.SettingsPatch{Quorum: new(true)})
	first = customer.Receipt(first)
	expect(t, first, "approved final $99.00")

	d.Configure(api.SettingsPatch{Quorum: new(false)})
	harness.Await(t, "the larger side waits for atm-3 again", func() error {
		if e := d.Cluster().Node("atm-1").Epoch; len(e.Active) != 3 {
			return fmt.Errorf("the epoch is %+v", e)
		}
		return nil
	})
	second := customer.Withdraw(dollar, briefly)
	expect(t, second, "pending")

	d.Heal()
	second = customer.Receipt(second)
	expect(t, second, "approved final $98.00")
	harness.Check(t, d.Converge().Audit(first, second))
}

func TestTwoOfFiveComeBackWithQuorumOffAfterTheOthersStoodIn(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t, "--atms", "5")
	d.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst), MaxWait: new(config.Millis(0))})
	customer := d.SignIn("atm-1", "1001")
	destroy(t, d, "atm-4", "atm-5")
	var receipts []api.Receipt
	for range 100 {
		receipts = append(receipts, customer.Withdraw(1))
	}
	expect(t, receipts[99], "approved provisional $99.00")

	d.Start("atm-4", "atm-5")
	d.AwaitReady(d.ATMs...)
	books := d.Converge()
	expectAccount(t, books, "1001", 99*dollar, 0)
	harness.Check(t, books.Audit(receipts...))
}

func TestEveryATMSaysThatNoMajorityIsLeft(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	destroy(t, d, "atm-2", "atm-3")
	d.Start("atm-2", "atm-3")
	for _, atm := range d.ATMs {
		harness.Await(t, atm+" names the remedy", func() error {
			ready, shown := fmt.Sprint(d.Admin(atm).Ready(t.Context())), d.Cluster().Node(atm).NotReady
			if !strings.Contains(ready, "atm recover") || !strings.Contains(shown, "atm recover") {
				return fmt.Errorf("/readyz says %s, and the panel %q", ready, shown)
			}
			return nil
		})
	}
}
