package release

import (
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/testbin"
)

// TestARollingUpgrade replaces a released bank's processes one at a time. After each, the settings change
// through whichever panel there is, and every ATM gives final answers in both modes.
func TestARollingUpgrade(t *testing.T) {
	t.Parallel()
	released := testbin.Released(t)
	for _, order := range [][]string{
		{"atm-2", "rti", "atm-1", "atm-3", "panel"},
		{"panel", "atm-1", "atm-3", "rti", "atm-2"},
	} {
		t.Run(order[0]+" first", func(t *testing.T) {
			t.Parallel()
			u := upgrade{t: t, Hosted: harness.StartHostedOf(t, released, 3), customers: map[string]harness.Customer{}}
			for _, atm := range u.ATMs {
				u.customers[atm] = u.SignIn(atm, "1002")
			}
			u.serve()
			u.Plan.Programs = ""
			for i, name := range order {
				t.Log("upgrading ", name)
				u.Processes[name].Stop()
				u.Start(name)
				if name == "panel" { // the first moment at which it can be asked for
					u.Configure(api.SettingsPatch{Quorum: new(true)})
				}
				u.serve()
				if i < len(order)-1 {
					u.expectNoQuorum()
				}
			}

			harness.Check(t, u.AwaitQuorum(t.Context(), true))
			u.Processes["atm-3"].Kill()
			u.pay("atm-1")
			u.Start("atm-3")
			harness.Check(t, u.Converge().Audit(u.receipts...))
		})
	}
}

type upgrade struct {
	*harness.Hosted
	t         *testing.T
	customers map[string]harness.Customer
	receipts  []api.Receipt
}

func (u *upgrade) serve() {
	u.t.Helper()
	for _, mode := range []config.Mode{config.AvailabilityFirst, config.ConsistencyFirst} {
		// Long enough that no answer is provisional, and new each time.
		wait := config.Millis(30_000 + len(u.receipts))
		u.Configure(api.SettingsPatch{Mode: &mode, MaxWait: &wait})
		statuses, err := u.Statuses(u.t.Context())
		harness.Check(u.t, err)
		for _, s := range statuses {
			if s.Settings.Mode != mode || s.Settings.MaxWait != wait {
				u.t.Fatalf("%s has the settings %+v", s.Name, s.Settings)
			}
			u.pay(s.Name)
		}
	}
	harness.Check(u.t, u.Converge().Audit(u.receipts...))
}

func (u *upgrade) pay(atm string) {
	u.t.Helper()
	u.AwaitReady(atm)
	r := u.customers[atm].Transfer("1003", 1_00)
	if u.receipts = append(u.receipts, r); r.Status != api.Approved || !r.Final {
		u.t.Fatalf("%s answered %+v", atm, r)
	}
}

func (u *upgrade) expectNoQuorum() {
	u.t.Helper()
	statuses, err := u.Statuses(u.t.Context())
	harness.Check(u.t, err)
	for _, s := range statuses {
		if s.Epoch != nil && s.Epoch.Quorum {
			u.t.Fatalf("quorum is in force at %s, though not all can speak it", s.Name)
		}
	}
}
