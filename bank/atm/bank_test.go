package atm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/rti"
	"calbank/fed/simnet"
)

const (
	ms      = time.Millisecond
	account = bank.AccountID("1001")
	atms    = 3
)

// testBank is three production cores on real stores, and the RTI, in simulated time.
type testBank struct {
	*testing.T
	net      *simnet.Network
	names    []string
	dirs     []string
	stores   []*store.Store
	cores    []*atm.Core
	answers  map[bank.ID]atm.Receipt
	overdue  map[bank.Stamp]time.Duration
	revision int64
}

// newTestBank returns a bank whose one account holds $100, with a $30 fee and no overdraft.
func newTestBank(t *testing.T) *testBank {
	b := &testBank{
		T: t, net: simnet.New(1, atms+1), stores: make([]*store.Store, atms), cores: make([]*atm.Core, atms),
		answers: map[bank.ID]atm.Receipt{}, overdue: map[bank.Stamp]time.Duration{},
	}
	for i := range atms {
		b.names, b.dirs = append(b.names, fmt.Sprintf("atm-%d", i+1)), append(b.dirs, t.TempDir())
	}
	b.net.Attach(atms, rti.New(atms+1, b.net.Time(atms), b.net.Sender(atms)))
	for i := range atms {
		b.start(i)
	}
	t.Cleanup(func() {
		for i := range atms {
			b.kill(i)
		}
	})
	b.converge(100_00)
	return b
}

func (b *testBank) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *testBank) start(i int) {
	b.Helper()
	var err error
	b.stores[i], err = store.Open(b.dirs[i], store.Identity{Bank: "test", Name: b.names[i], Members: b.names})
	b.must(err)
	b.cores[i], err = atm.NewCore(atm.CoreConfig{
		Members: b.names, Self: i, Settings: config.DefaultSettings(),
		Accounts: []atm.Request{{Kind: bank.Open, Account: account, Amount: 100_00, Terms: &bank.Terms{OverdraftFee: 30_00, PINHash: "x"}}},
		Disk:     b.stores[i], Time: b.net.Time(i),
		Send: b.net.Sender(i), NewBank: b.net.Now() == 0,
		Answered: func(r atm.Receipt) { b.answers[r.ID] = r },
		Overdue:  func(s bank.Stamp) { b.overdue[s] = b.net.Now() },
	})
	b.must(err)
	b.net.Attach(i, b.cores[i])
}

func (b *testBank) kill(i int) {
	b.net.Crash(i)
	if b.stores[i] != nil {
		b.must(b.stores[i].Close())
		b.stores[i] = nil
	}
}

func (b *testBank) configure(change func(*config.Settings)) {
	b.Helper()
	b.revision++
	for i, core := range b.cores {
		settings := core.Status().Settings
		change(&settings)
		b.must(core.Configure(settings, b.revision))
		b.net.Wake(i)
	}
}

func availabilityFirst(s *config.Settings) { s.Mode = config.AvailabilityFirst }

// setLinks sets every link to or from a member, or all links if that is negative.
func (b *testBank) setLinks(member int, e fault.Effect) {
	for from := range atms + 1 {
		for to := range atms + 1 {
			if from != to && (member < 0 || from == member || to == member) {
				b.net.SetLink(from, to, e)
			}
		}
	}
}

func (b *testBank) pass(d time.Duration) {
	b.Helper()
	b.must(b.net.Run(b.net.Now()+d, nil))
}

func (b *testBank) until(what string, done func() bool) {
	b.Helper()
	if b.must(b.net.Run(b.net.Now()+time.Minute, done)); !done() {
		b.Fatalf("a simulated minute passed without %s", what)
	}
}

func (b *testBank) submit(at int, kind bank.Kind, amount bank.Cents) bank.ID {
	b.Helper()
	id, _, err := b.cores[at].Submit(atm.Request{Kind: kind, Account: account, Amount: amount})
	b.must(err)
	b.net.Wake(at)
	return id
}

func (b *testBank) await(id bank.ID) atm.Receipt {
	b.Helper()
	b.until("an answer", func() bool { _, ok := b.answers[id]; return ok })
	return b.answers[id]
}

func (b *testBank) receipt(id bank.ID) atm.Receipt {
	b.Helper()
	r, err := b.cores[slices.Index(b.names, b.cores[0].OriginName(id.Origin))].Receipt(account, id)
	b.must(err)
	return r
}

// converge waits until every ATM is ready, has settled all that it knows, and shows the balance.
func (b *testBank) converge(want bank.Cents) {
	b.Helper()
	for deadline := b.net.Now() + time.Minute; ; b.pass(50 * ms) {
		var problem string
		for _, core := range b.cores {
			s := core.Status()
			if balance, _ := core.Balance(account); s.NotReady != "" || s.Unsettled > 0 || balance.Balance != want {
				problem = fmt.Sprintf("%s shows %v, not %v, with %d unsettled; %s", s.Name, balance.Balance, want, s.Unsettled, s.NotReady)
			}
		}
		if problem == "" {
			return
		}
		if b.net.Now() > deadline {
			b.Fatal(problem)
		}
	}
}
