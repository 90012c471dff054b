package cluster

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/testbank"
)

var cutOff = fault.Spec{Partition: [][]string{{"atm-3"}}}

func TestANewPanelSpreadsTheNewestThatAnyNodeHolds(t *testing.T) {
	atms := fakeATMs()
	atms[0].settings.Settings.Tolerance, atms[0].settings.Revision = 10, 5
	atms[1].settings.Settings.Tolerance, atms[1].settings.Revision = 20, 7
	atms[2].faults = api.NodeFaults{Spec: cutOff, Revision: 3}
	watch(t, atms)
	for _, a := range atms {
		testbank.Await(t, a.state().name+" has the newest of both", func() bool {
			s := a.state()
			return s.settings.Settings.Tolerance == 20 && s.faults.Spec.Equal(cutOff)
		})
	}
}

func TestANodeThatWasDownTakesTheChangeOnItsReturn(t *testing.T) {
	atms := fakeATMs()
	c := watch(t, atms)
	atms[1].edit(func(s *fakeState) { s.down = true })
	if change, err := c.SetFaults(t.Context(), cutOff); err != nil || !slices.Equal(change.Unreachable, []string{"atm-2"}) {
		t.Fatalf("got %+v, %v", change, err)
	}
	atms[1].edit(func(s *fakeState) { s.down = false })
	testbank.Await(t, "atm-2 has the faults", func() bool { return atms[1].state().faults.Spec.Equal(cutOff) })
}

func TestAPatchKeepsNewerSettingsOfAnATMThatThePanelHadNotMet(t *testing.T) {
	atms := fakeATMs()
	atms[2].down, atms[2].settings.Settings.Tolerance, atms[2].settings.Revision = true, 20, 7
	c := watch(t, atms)
	if _, err := c.PatchSettings(t.Context(), api.SettingsPatch{Mode: new(config.AvailabilityFirst)}); err != nil {
		t.Fatal(err)
	}
	atms[2].edit(func(s *fakeState) { s.down = false })
	for _, a := range atms {
		testbank.Await(t, a.state().name+" has both changes", func() bool {
			s := a.state().settings.Settings
			return s.Mode == config.AvailabilityFirst && s.Tolerance == 20
		})
	}
}

func TestANodeUnderAnotherNameIsDownAndNotBelieved(t *testing.T) {
	atms := fakeATMs()
	atms[1].name, atms[1].faults = "stranger", api.NodeFaults{Spec: cutOff, Revision: 3}
	view := watch(t, atms).Peek()
	if seen := view.ATMs[1]; seen.Up || !strings.Contains(seen.Problem, `answers as "stranger"`) || view.Faults.Equal(cutOff) {
		t.Errorf("it is up: %t, with the problem %q, and the faults are %+v", seen.Up, seen.Problem, view.Faults)
	}
}

func TestAnAccountGoesToTheNextATMOnlyIfTheFirstStampedNothing(t *testing.T) {
	for refusal, want := range map[int]struct{ status, askedNext int }{
		http.StatusServiceUnavailable:  {0, 1},
		http.StatusInternalServerError: {http.StatusBadGateway, 0},
	} {
		atms := fakeATMs()
		atms[0].refusal = refusal
		_, err := watch(t, atms).OpenAccount(t.Context(), api.NewAccount{ID: "5001", PIN: "1234"}, OpenWait)
		if asked := atms[1].state().asked; api.StatusOf(err) != want.status || (err == nil) != (want.status == 0) || asked != want.askedNext {
			t.Errorf("after a %d: got %v, and atm-2 was asked %d times", refusal, err, asked)
		}
	}
}

func TestAnATMThatHasLeftIsForgottenWithItsFaultsAndTolerances(t *testing.T) {
	atms := fakeATMs()
	skewed, tolerant := fault.Node{Name: "atm-1", ClockSkewMS: 5}, config.LinkTolerance{From: "atm-1", To: "atm-2", Tolerance: 5}
	atms[0].faults = api.NodeFaults{Spec: fault.Spec{Partition: cutOff.Partition, Nodes: []fault.Node{skewed}}, Revision: 1}
	atms[0].settings.Revision = 1
	atms[0].settings.Settings.Tolerances = config.TolerancesOf(tolerant, config.LinkTolerance{From: "atm-3", To: "atm-1", Tolerance: 9})
	c, staying := watch(t, atms), []string{"atm-1", "atm-2"}
	for _, a := range atms[:2] {
		a.edit(func(s *fakeState) { s.epoch = &atm.Epoch{Number: 2, Quorum: true, Members: staying, Active: staying} })
	}
	testbank.Await(t, "nothing names atm-3", func() bool {
		s := atms[1].state()
		return slices.Equal(c.Peek().Names(), staying) && s.faults.Spec.Equal(fault.Spec{Nodes: []fault.Node{skewed}}) &&
			slices.Equal(s.settings.Settings.Tolerances.Rules(), []config.LinkTolerance{tolerant})
	})
}
