package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func TestOfTwoRemovalsAtOnceOneHappensAndTheOtherNever(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	second := h.Plan.Clone()
	second.Places["panel"] = harness.NewPlace(t)
	second.Run(t, "panel")
	panels := []*client.Client{h.Panel, client.New("http://"+second.Places["panel"].HTTP, h.Plan.OperatorToken)}
	harness.Await(t, "the second panel answers", func() error { return panels[1].Healthy(t.Context()) })

	var asking sync.WaitGroup
	changes, errs := make([]api.MemberChange, 2), make([]error, 2)
	for i, leaver := range []string{"atm-2", "atm-3"} {
		asking.Go(func() { changes[i], errs[i] = panels[i].RemoveMember(t.Context(), leaver, patiently) })
	}
	asking.Wait()
	winner := slices.IndexFunc(changes, func(c api.MemberChange) bool { return c.Done })
	if winner < 0 || api.StatusOf(errs[1-winner]) != http.StatusConflict {
		t.Fatalf("the panels say %+v and %v", changes, errs)
	}
	left := changes[winner].Members
	awaitMembers(t, &h.Bank, left...)

	grow(t, h, "atm-4")
	receipt := h.SignIn(left[1], "1001").Withdraw(dollar)
	expect(t, receipt, "approved final $99.00")
	awaitMembers(t, &h.Bank, append(left, "atm-4")...)
	harness.Check(t, h.Converge().Audit(receipt))
}

func farAway(atm string, latency float64) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: atm, LatencyMS: latency}, {From: atm, To: fault.Any, LatencyMS: latency}}}
}

func TestADistantLeaverHandsOverItsPayouts(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst), Quorum: new(true)})
	customer := d.SignIn("atm-3", "1001")
	d.SetFaults(farAway("atm-3", 3000))
	paid := customer.Withdraw(40 * dollar)
	expect(t, paid, "approved provisional $60.00")

	expectDone(t, "atm-1", "atm-2")(d.Panel.RemoveMember(t.Context(), "atm-3", patiently))
	d.ATMs = d.ATMs[:2]
	books := d.Converge()
	expectAccount(t, books, "1001", 60*dollar, 0)
	harness.Check(t, books.Audit(paid))
}

func TestARemovalIsCalledOffWhenAPeerDies(t *testing.T) {
	t.Parallel()
	d := startWithQuorum(t)
	// Its distance keeps the leaver handing over until the peer is dead.
	d.SetFaults(farAway("atm-3", 2000))
	if change, err := d.Panel.RemoveMember(t.Context(), "atm-3", briefly); err != nil || change.Done {
		t.Fatalf("got %+v, %v", change, err)
	}
	awaitLeaver := func(name string) {
		harness.Await(t, fmt.Sprintf("the leaver is %q", name), func() error {
			if e := d.Cluster().Node("atm-1").Epoch; e == nil || e.Leaving != name || len(e.Members) != 3 {
				return fmt.Errorf("the epoch is %+v", e)
			}
			return nil
		})
	}
	awaitLeaver("atm-3")
	d.Kill("atm-2")
	d.Heal()
	awaitLeaver("")
	d.AwaitReady("atm-3")
	expect(t, d.SignIn("atm-3", "1001").Withdraw(dollar), "approved final $99.00")
}
