package e2e

import (
	"flag"
	"slices"
	"syscall"
	"testing"
	"time"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/drive"
)

var quorumTimed = flag.Bool("quorum.timed", false, "require a majority to go on within suspect_after_ms and half a second; for a quiet machine")

func startWithQuorum(t *testing.T) *harness.Demo {
	d := harness.StartDemo(t)
	harness.Check(t, d.SetQuorum(t.Context(), true))
	harness.Check(t, d.AwaitActive(t.Context(), d.ATMs...))
	return d
}

// trouble befalls a bank. It returns the ATM that can give no final answer meanwhile, if any, and the repair.
type trouble func(*testing.T, *harness.Demo) (victim string, repair func())

func injected(victim string, spec fault.Spec) trouble {
	return func(_ *testing.T, d *harness.Demo) (string, func()) {
		d.SetFaults(spec)
		return victim, d.Heal
	}
}

var troubles = map[string]trouble{
	"a cut-off ATM": injected("atm-3", drive.Partition("atm-3")),
	"one cut link": injected("", fault.Spec{Links: []fault.Link{
		{From: "atm-1", To: "atm-2", Cut: true}, {From: "atm-2", To: "atm-1", Cut: true},
	}}),
	"an ATM that hears nothing": injected("atm-3", fault.Spec{Links: []fault.Link{{From: fault.Any, To: "atm-3", Cut: true}}}),
	"an ATM 3 s away": injected("atm-3", fault.Spec{Links: []fault.Link{
		{From: fault.Any, To: "atm-3", LatencyMS: 3000}, {From: "atm-3", To: fault.Any, LatencyMS: 3000},
	}}),
	"a clock 10 s behind": injected("atm-3", fault.Spec{Nodes: []fault.Node{{Name: "atm-3", ClockSkewMS: -10_000}}}),
	"a frozen ATM": func(t *testing.T, d *harness.Demo) (string, func()) {
		node := d.Info().Nodes[2]
		harness.Check(t, syscall.Kill(node.PID, syscall.SIGSTOP))
		return node.Name, func() { harness.Check(t, syscall.Kill(node.PID, syscall.SIGCONT)) }
	},
	"a dead RTI": func(_ *testing.T, d *harness.Demo) (string, func()) {
		d.Kill("rti")
		return "", func() {}
	},
	"a dead leader": func(t *testing.T, d *harness.Demo) (string, func()) {
		leader, err := d.AwaitLeader(t.Context())
		harness.Check(t, err)
		d.Kill(leader)
		return leader, func() { d.Start(leader) }
	},
}

func TestAMajorityGoesOn(t *testing.T) {
	t.Parallel()
	for name, befall := range troubles {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startWithQuorum(t)
			customers := map[string]harness.Customer{}
			for _, atm := range d.ATMs {
				customers[atm] = d.SignIn(atm, "1001")
			}
			var receipts []api.Receipt
			payAtEach := func(atms []string) {
				for _, atm := range atms {
					r := customers[atm].Withdraw(dollar)
					if receipts = append(receipts, r); r.Status != api.Approved || !r.Final || r.Copies < 2 {
						t.Fatalf("at %s, want a final answer that is on two disks: %+v", atm, r)
					}
				}
			}

			victim, repair := befall(t, d)
			began := time.Now()
			majority := slices.DeleteFunc(slices.Clone(d.ATMs), func(atm string) bool { return atm == victim })
			payAtEach(majority)
			// A distant ATM's last timely promises may have covered those.
			payAtEach(majority)
			gap, limit := time.Since(began), config.DefaultSettings().SuspectAfter.Duration()+500*time.Millisecond
			if t.Logf("the majority went on after %v", gap); *quorumTimed && gap > limit {
				t.Errorf("that is more than %v", limit)
			}

			repair()
			harness.Check(t, d.AwaitActive(t.Context(), d.ATMs...))
			payAtEach(d.ATMs)
			harness.Check(t, d.Converge().Audit(receipts...))
		})
	}
}

func TestTheOneThatIsLeftOutWaitsOrStandsIn(t *testing.T) {
	t.Parallel()
	d := startWithQuorum(t)
	inside, outside := d.SignIn("atm-1", "1001"), d.SignIn("atm-3", "1001")
	d.CutOff("atm-3")
	early := outside.Withdraw(80*dollar, briefly)
	expect(t, early, "pending")
	won := inside.Withdraw(70 * dollar)
	expect(t, won, "approved final $30.00")
	expect(t, outside.Receipt(early, briefly), "pending")

	// Its request was stamped first, and yet comes late.
	d.Heal()
	early = outside.Receipt(early)
	expect(t, early, "declined insufficient_funds final $30.00")
	harness.Check(t, d.AwaitActive(t.Context(), d.ATMs...))
	d.Converge()

	d.CutOff("atm-3")
	harness.Check(t, d.AwaitActive(t.Context(), "atm-1", "atm-2"))
	again := inside.Withdraw(20 * dollar)
	expect(t, again, "approved final $10.00")
	d.SetMode(config.AvailabilityFirst)
	stoodIn := outside.Withdraw(20 * dollar)
	expect(t, stoodIn, "approved provisional $10.00")
	d.Heal()
	stoodIn = outside.Settled(stoodIn)
	expect(t, stoodIn, "approved provisional $10.00 force_posted")
	books := d.Converge()
	expectAccount(t, books, "1001", -40*dollar, 30*dollar)
	harness.Check(t, books.Audit(early, won, again, stoodIn))
}

func TestWithNoMajorityNothingIsFinalAndNothingIsLost(t *testing.T) {
	t.Parallel()
	d := startWithQuorum(t)
	d.SetMode(config.AvailabilityFirst)
	d.SetFaults(fault.Spec{Partition: [][]string{{"atm-1"}, {"atm-2"}, {"atm-3"}}})
	var receipts []api.Receipt
	for _, atm := range d.ATMs {
		r := d.SignIn(atm, "1003").Deposit(5 * dollar)
		expect(t, r, "approved provisional $5.00")
		if receipts = append(receipts, r); r.Copies != 1 {
			t.Errorf("%s claims %d copies", atm, r.Copies)
		}
	}
	d.Kill(d.ATMs...)
	d.Start(d.ATMs...)
	d.Heal()
	harness.Check(t, d.AwaitActive(t.Context(), d.ATMs...))
	books := d.Converge()
	expectAccount(t, books, "1003", 15*dollar, 0)
	harness.Check(t, books.Audit(receipts...))
}

func TestASlowNetworkLeavesOutOnlyTheDead(t *testing.T) {
	t.Parallel()
	d := startWithQuorum(t)
	customer := d.SignIn("atm-1", "1001")
	d.SetFaults(drive.Latency(2000))
	first := customer.Withdraw(dollar)
	expect(t, first, "approved final $99.00")
	harness.Check(t, d.AwaitActive(t.Context(), d.ATMs...))
	statuses, err := d.Statuses(t.Context())
	harness.Check(t, err)
	for _, s := range statuses {
		if s.Epoch.Number != 0 {
			t.Errorf("with every link alike, %s has come to the epoch %+v", s.Name, s.Epoch)
		}
	}

	d.Kill("atm-3")
	harness.Check(t, d.AwaitActive(t.Context(), "atm-1", "atm-2"))
	expect(t, customer.Withdraw(dollar), "approved final $98.00")
}
