package cluster

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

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
		if asked := atms[1].state().asked; api.StatusOf(err) != want.status || (err == nil) != (want.status == 0) ||
			asked != want.askedNext {
			t.Errorf("after a %d: got %v, and atm-2 was asked %d times", refusal, err, asked)
		}
	}
}

func TestAnATMThatHasLeftIsForgottenWithItsFaultsAndTolerances(t *testing.T) {
	atms := fakeATMs()
	skewed, tolerant := fault.Node{Name: "atm-1", ClockSkewMS: 5}, config.LinkTolerance{From: "atm-1", To: "atm-2", Tolerance: 5}
	atms[0].faults = api.NodeFaults{Spec: fault.Spec{Partition: cutOff.Partition, Nodes: []fault.Node{skewed}}, Revision: 1}
	atms[0].settings.Revision = 1
	atms[0].settings.Settings.Tolerances = config.TolerancesOf(tolerant,
		config.LinkTolerance{From: "atm-3", To: "atm-1", Tolerance: 9})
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

func TestANodeThatRefusesAChangeIsNotUnreachable(t *testing.T) {
	atms := fakeATMs()
	c := watch(t, atms)
	change := func(tolerance config.Millis, outcome string) {
		t.Helper()
		_, settingsErr := c.PatchSettings(t.Context(), api.SettingsPatch{Tolerance: &tolerance})
		_, faultsErr := c.SetFaults(t.Context(), fault.Spec{Nodes: []fault.Node{{Name: "atm-1", SlowMS: float64(tolerance)}}})
		for _, err := range []error{settingsErr, faultsErr} {
			if said := fmt.Sprint(err); api.StatusOf(err) != http.StatusBadGateway || !strings.Contains(said, "atm-2 refused") ||
				!strings.HasSuffix(said, outcome) {
				t.Errorf("got %v, want a refusal after which %s", err, outcome)
			}
		}
	}
	atms[1].edit(func(s *fakeState) { s.refusal = http.StatusRequestEntityTooLarge })
	change(10, standsElsewhere)
	for _, a := range atms {
		a.edit(func(s *fakeState) { s.refusal = http.StatusInternalServerError })
	}
	change(20, calledOff)
	if view := c.Peek(); view.Settings.Tolerance != 10 || view.Faults.Nodes[0].SlowMS != 10 {
		t.Errorf("the panel has kept what every node refused: %+v, %+v", view.Settings, view.Faults)
	}
}

func TestAnATMIsFoundWhereEitherTheFileOrTheRosterPlacesIt(t *testing.T) {
	atms := fakeATMs()
	inRoster := &fakeATM{fakeState: atms[2].state()}
	inRoster.down = true
	server := httptest.NewServer(inRoster)
	defer server.Close()
	names := config.DefaultNames(3)
	atms[0].epoch = &atm.Epoch{Number: 1, Members: names, Active: names, Roster: []atm.Member{{Name: "atm-3", URL: server.URL}}}
	c := watch(t, atms)
	for tolerance, at := range []*fakeATM{atms[2], inRoster, atms[2]} {
		atms[2].edit(func(s *fakeState) { s.down = true })
		inRoster.edit(func(s *fakeState) { s.down = true })
		if _, err := c.PatchSettings(t.Context(), api.SettingsPatch{Tolerance: new(config.Millis(tolerance + 1))}); err != nil {
			t.Fatal(err)
		}
		at.edit(func(s *fakeState) { s.down = false })
		testbank.Await(t, "atm-3 has the change that it missed", func() bool {
			return at.state().settings.Settings.Tolerance == config.Millis(tolerance+1) && c.Peek().ATMs[2].Up
		})
	}
}

func TestANewAccountNeitherUsesNorWaitsForAnATMThatIsLeftOut(t *testing.T) {
	atms, names := fakeATMs(), config.DefaultNames(3)
	atms[0].lacksAccounts = true
	atms[1].epoch = &atm.Epoch{Number: 1, Members: names, Active: names[1:]}
	opened, err := watch(t, atms).OpenAccount(t.Context(), api.NewAccount{ID: "5001", PIN: "1234"}, time.Minute)
	if err != nil || !slices.Equal(opened.Unreachable, names[:1]) {
		t.Errorf("got %+v, %v", opened, err)
	}
	if s := atms[0].state(); s.asked != 0 || !slices.Equal(s.waits, []string{"0s"}) {
		t.Errorf("atm-1 was asked to open %d accounts, and to wait %v", s.asked, s.waits)
	}
}

func TestARemovalThatTheBankDropsEndsAndIsNotAskedForAgain(t *testing.T) {
	atms, names := fakeATMs(), config.DefaultNames(3)
	ask := func(name string) {
		for _, a := range atms {
			a.edit(func(s *fakeState) { s.epoch = &atm.Epoch{Number: 1, Members: names, Active: names, Asked: name} })
		}
	}
	ask("atm-3")
	c := watch(t, atms)
	if change, err := c.RemoveMember(t.Context(), "atm-3", 3*followEvery); err != nil || change.Done {
		t.Fatalf("while the ATMs ask for it: %+v, %v", change, err)
	}
	c.mu.Lock()
	removal := c.change
	c.mu.Unlock()
	ask("")
	if _, err := c.awaitChange(t.Context(), removal, time.Minute); api.StatusOf(err) != http.StatusConflict {
		t.Errorf("once none does: %v", err)
	}
	if asked := atms[0].state().removals; asked != 1 || c.Peek().Leaving != "" {
		t.Errorf("atm-1 was asked %d times, and the panel has %q leaving", asked, c.Peek().Leaving)
	}
}
