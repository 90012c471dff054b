package e2e

import (
	"fmt"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func TestAnAddedATMIsFoundAfterItMoves(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	own, first := h.Plan.Clone(), harness.NewPlace(t) // Only its own file lists it.
	own.ATMs, own.Places["atm-3"] = append(own.ATMs, "atm-3"), first
	process := own.Run(t, "atm-3")
	added, err := h.Panel.AddMember(t.Context(), api.NewMember{Name: "atm-3", Link: first.Link, URL: "http://" + first.HTTP})
	if err != nil || !added.Done {
		t.Fatalf("got %+v, %v", added, err)
	}

	second := harness.NewPlace(t)
	second.Data = first.Data
	own.Places["atm-3"] = second
	for round := range 2 {
		process.Stop()
		if round == 1 {
			h.Processes["panel"].Stop()
			h.Start("panel")
		}
		patience := config.Millis(3000 + round)
		_, err := h.Panel.PatchSettings(t.Context(), api.SettingsPatch{Patience: &patience})
		harness.Check(t, err)
		process = own.Run(t, "atm-3")
		harness.Await(t, "atm-3 serves, and has the change that it missed", func() error {
			state, err := client.New("http://"+second.HTTP, own.OperatorToken).State(t.Context())
			if err == nil &&
				(state.Status.Settings.Patience != patience || state.Status.NotReady != "" || !h.Cluster().Node("atm-3").Up) {
				err = fmt.Errorf("it has a patience of %v, and says %q", state.Status.Settings.Patience, state.Status.NotReady)
			}
			return err
		})
	}
}
