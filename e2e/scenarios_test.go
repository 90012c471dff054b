package e2e

import (
	"slices"
	"sync"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func TestThePapersRun(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	a, b := d.SignIn("atm-1", "1003"), d.SignIn("atm-2", "1003")
	expect(t, b.Balance(), "approved final $0.00")
	expect(t, b.Deposit(100*dollar), "approved final $100.00")
	expect(t, a.Withdraw(20*dollar), "approved final $80.00")
	expect(t, a.Withdraw(20*dollar), "approved final $60.00")
	expect(t, b.Balance(), "approved final $60.00")
}

func TestThirtyWithdrawalsRaceForFive(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	receipts := make([]api.Receipt, 30)
	var racing sync.WaitGroup
	start := make(chan struct{})
	for i, atm := range d.ATMs {
		customer := d.SignIn(atm, "1001")
		for j := range 10 {
			racing.Go(func() {
				<-start
				var err error
				if receipts[10*i+j], err = customer.API.Withdraw(t.Context(), 20*dollar, client.Wait(harness.Patience)); err != nil {
					t.Error(err)
				}
			})
		}
	}
	close(start)
	racing.Wait()

	approved := slices.DeleteFunc(slices.Clone(receipts), func(r api.Receipt) bool { return r.Status != api.Approved })
	if len(approved) != 5 {
		t.Errorf("%d withdrawals were approved, want 5", len(approved))
	}
	books := d.Converge()
	expectAccount(t, books, "1001", 0, 0)
	harness.Check(t, books.Audit(receipts...))
}

// depositEverywhere leaves a deposit of $1 pending at each ATM.
func depositEverywhere(t *testing.T, d *harness.Demo) map[harness.Customer]api.Receipt {
	t.Helper()
	waiting := map[harness.Customer]api.Receipt{}
	for _, atm := range d.ATMs {
		customer := d.SignIn(atm, "1003")
		waiting[customer] = customer.Deposit(dollar, briefly)
		expect(t, waiting[customer], "pending")
	}
	return waiting
}

func TestConsistencyFirstWaitsOutAPartition(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.CutOff("atm-3")
	waiting := depositEverywhere(t, d)
	for customer, receipt := range waiting {
		expect(t, customer.Receipt(receipt, briefly), "pending")
	}

	d.Heal()
	var answers []string
	for customer, receipt := range waiting {
		answers = append(answers, summary(customer.Receipt(receipt)))
	}
	slices.Sort(answers)
	if want := []string{"approved final $1.00", "approved final $2.00", "approved final $3.00"}; !slices.Equal(answers, want) {
		t.Errorf("the answers are %q, want %q", answers, want)
	}
	expectAccount(t, d.Converge(), "1003", 3*dollar, 0)
}

func TestSwitchingModeReleasesWaitingRequests(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.CutOff("atm-3")
	waiting := depositEverywhere(t, d)

	d.SetMode(config.AvailabilityFirst)
	for customer, receipt := range waiting {
		if r := customer.Receipt(receipt); r.Status != api.Approved || r.Final {
			t.Errorf("got %q, want a provisional approval", summary(r))
		}
	}
	d.Heal()
	expectAccount(t, d.Converge(), "1003", 3*dollar, 0)
}

func TestAvailabilityFirstPaysTwiceAndForcePosts(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	here, there := d.SignIn("atm-1", "1001"), d.SignIn("atm-3", "1001")
	d.SetMode(config.AvailabilityFirst)
	d.CutOff("atm-3")
	first, second := here.Withdraw(80*dollar), there.Withdraw(80*dollar)
	expect(t, first, "approved provisional $20.00")
	expect(t, second, "approved provisional $20.00")

	d.Heal()
	expect(t, here.Settled(first), "approved provisional $20.00 confirmed")
	expect(t, there.Settled(second), "approved provisional $20.00 force_posted")
	books := d.Converge()
	expectAccount(t, books, "1001", -90*dollar, 30*dollar)
	harness.Check(t, books.Audit(first, second))
	d.Configure(unhurried)
	for _, atm := range d.ATMs {
		expect(t, d.SignIn(atm, "1001").Balance(), "approved final -$90.00")
	}
}

func TestAvailabilityFirstIsFinalWithoutTheRTI(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.Configure(unhurried)
	expect(t, d.SignIn("atm-1", "1001").Withdraw(10*dollar), "approved final $90.00")

	d.Kill("rti")
	expect(t, d.SignIn("atm-1", "1001").Withdraw(10*dollar), "approved final $80.00")
	expect(t, d.SignIn("atm-2", "1001").Withdraw(10*dollar), "approved final $70.00")
	expect(t, d.SignIn("atm-3", "1001").Withdraw(80*dollar), "declined insufficient_funds final $70.00")
	expectAccount(t, d.Converge(), "1001", 70*dollar, 0)
}

func TestConsistencyFirstWaitsForTheRTI(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-2", "1001")
	d.Kill("rti")
	receipt := customer.Withdraw(10*dollar, briefly)
	expect(t, receipt, "pending")
	d.Start("rti")
	expect(t, customer.Receipt(receipt), "approved final $90.00")
}

func TestTheSameFolderResumesTheSameBank(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	expect(t, d.SignIn("atm-2", "1002").Transfer("1003", 150*dollar), "approved final -$80.00")
	settings := config.Settings{Mode: config.AvailabilityFirst, Tolerance: 12.5, MaxWait: 250, Patience: 900, RefuseAfter: 0, SuspectAfter: 700}
	d.Configure(api.PatchAll(settings))
	before := d.Converge()
	d.CutOff("atm-1")
	d.Process.Stop()

	d = harness.StartDemoIn(t, d.Dir)
	if got, err := d.Panel.Settings(t.Context()); err != nil || got != settings {
		t.Errorf("the settings are %+v (%v), want %+v", got, err, settings)
	}
	if faults, err := d.Panel.Faults(t.Context()); err != nil || len(faults.Partition) > 0 {
		t.Errorf("the faults are %+v (%v), but they end with the demo", faults, err)
	}
	after := d.Converge()
	if !slices.Equal(after.Journal, before.Journal) {
		t.Errorf("the journal was\n%v\nand is\n%v", before.Journal, after.Journal)
	}
	expectAccount(t, after, "1002", -80*dollar, 30*dollar)
	expectAccount(t, after, "1003", 150*dollar, 0)
}
