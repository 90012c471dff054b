package simbank_test

import (
	"errors"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/simbank"
)

type fixture struct {
	*simbank.Bank
	t       *testing.T
	answers map[bank.ID]atm.Receipt
}

func newBank(t *testing.T, settings config.Settings) *fixture {
	f := &fixture{t: t, answers: map[bank.ID]atm.Receipt{}}
	var err error
	f.Bank, err = simbank.New(simbank.Config{
		ATMs: 3, RTIs: 1, Settings: settings,
		Accounts: []atm.Request{{Kind: bank.Open, Account: "1001", Amount: 100_00, Terms: &bank.Terms{}}},
		Answered: func(_ *simbank.Node, r atm.Receipt) { f.answers[r.ID] = r },
	})
	f.must(err)
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// withdraw takes $10, and returns the answer that has come within a second, if any has.
func (f *fixture) withdraw(name string) (atm.Receipt, bool) {
	f.t.Helper()
	id, err := f.Node(name).Submit(atm.Request{Kind: bank.Withdrawal, Account: "1001", Amount: 10_00})
	f.must(err)
	f.must(f.Run(time.Second, nil))
	r, answered := f.answers[id]
	return r, answered
}

func (f *fixture) expectEverywhere(want bank.Cents) {
	f.t.Helper()
	f.must(f.Await(time.Minute, f.Unsettled))
	for _, n := range f.ATMs() {
		if got, _ := n.Core().Balance("1001"); got.Balance != want {
			f.t.Errorf("%s has %v, want %v", n.Name, got.Balance, want)
		}
	}
}

func TestFaultsAndSettingsTakeEffect(t *testing.T) {
	f := newBank(t, config.DefaultSettings())
	f.must(f.SetFaults(fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: 50}}}))
	f.must(f.Run(time.Second, nil)) // The ATMs learn how far apart they are.
	if r, _ := f.withdraw("atm-1"); !r.Final || r.Waited < 100*time.Millisecond || r.Waited > 110*time.Millisecond {
		t.Errorf("over two links of 50 ms the answer is %+v", r)
	}
	f.must(f.SetFaults(fault.Spec{Partition: [][]string{{"atm-3"}}}))
	if r, answered := f.withdraw("atm-1"); answered {
		t.Errorf("consistency-first answered in a partition: %+v", r)
	}

	// An ATM that is down takes the settings when it starts.
	settings := f.Settings()
	settings.Mode = config.AvailabilityFirst
	f.must(f.Kill("atm-3"))
	if _, err := f.Node("atm-3").Submit(atm.Request{Kind: bank.Query, Account: "1001"}); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a dead ATM gave the error %v", err)
	}
	f.must(f.Configure(settings))
	f.must(f.Start("atm-3"))
	f.must(f.Run(time.Second, nil))
	if r, answered := f.withdraw("atm-3"); !answered || r.Final {
		t.Errorf("availability-first, cut off, gave %+v", r)
	}
	f.must(f.SetFaults(fault.Spec{}))
	f.expectEverywhere(70_00)
}

func TestMachinesComeAndGo(t *testing.T) {
	settings := config.DefaultSettings()
	settings.Quorum = true
	f := newBank(t, settings)
	f.withdraw("atm-1")
	f.must(f.Destroy("atm-1"))
	f.must(f.Start("atm-1"))
	f.expectEverywhere(90_00)

	members := f.ATMs()
	for range 2 { // A name may come back.
		f.must(f.Provision("harbour"))
		for _, n := range members {
			f.must(n.Core().AddMember("harbour"))
		}
		f.must(f.Await(time.Minute, f.Unsettled))
		if r, _ := f.withdraw("harbour"); !r.Final {
			t.Fatalf("the newcomer answered %+v", r)
		}
		for _, n := range f.ATMs() {
			f.must(n.Core().RemoveMember("harbour"))
		}
		f.must(f.Run(time.Minute, func() bool { return !f.Node("harbour").Up() }))
		f.must(f.Dismiss("harbour"))
		f.must(f.Run(time.Second, nil))
	}
	f.expectEverywhere(70_00)
}

func TestRunToMessageStopsAtEachPacket(t *testing.T) {
	f := newBank(t, config.DefaultSettings())
	m, err := f.RunToMessage(time.Second)
	if err != nil || m == nil || f.Node(m.From) == nil || f.Node(m.To) == nil || len(m.Packet) == 0 {
		t.Fatalf("got %+v, %v", m, err)
	}
	for _, n := range f.Nodes() {
		f.must(f.Kill(n.Name))
	}
	if m, err = f.RunToMessage(time.Second); m != nil || err != nil {
		t.Errorf("a dead bank received %+v, %v", m, err)
	}
}
