package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const dollar bank.Cents = 100

// briefly is for a request that is expected to go pending.
var briefly = client.Wait(100 * time.Millisecond)

// unhurried is availability-first with a bound on waiting that no busy machine reaches, so that an
// answer is provisional only if something is cut.
var unhurried = api.SettingsPatch{Mode: new(config.AvailabilityFirst), MaxWait: new(config.Millis(30_000))}

var bothModes = map[string]api.SettingsPatch{
	"consistency-first":  {Mode: new(config.ConsistencyFirst)},
	"availability-first": {Mode: new(config.AvailabilityFirst)},
}

// expect compares a receipt with a summary such as "approved final $60.00",
// "declined insufficient_funds provisional $20.00 reversed" or "pending".
func expect(t *testing.T, r api.Receipt, want string) {
	t.Helper()
	if got := summary(r); got != want {
		t.Fatalf("the %s is %q, want %q (%+v)", r.Kind, got, want, r)
	}
}

func summary(r api.Receipt) string {
	if r.Status == api.Pending {
		return r.Status
	}
	finality := "provisional"
	if r.Final {
		finality = "final"
	}
	return strings.Join(strings.Fields(fmt.Sprint(r.Status, " ", r.Reason, " ", finality, " ", r.Balance, " ", r.Settlement)), " ")
}

func expectAccount(t *testing.T, books harness.Books, id bank.AccountID, balance, fees bank.Cents) {
	t.Helper()
	if got, want := books.Account(id), (api.Account{ID: id, Balance: balance, Fees: fees}); got != want {
		t.Fatalf("the books show %+v, want %+v", got, want)
	}
}

func expectStatus(t *testing.T, err error, want int) {
	t.Helper()
	if got := api.StatusOf(err); got != want {
		t.Fatalf("got status %d (%v), want %d", got, err, want)
	}
}

// expectRefusal requires a process to exit with a failure whose last line holds all the given words.
func expectRefusal(t *testing.T, p *harness.Process, words ...string) {
	t.Helper()
	if status := p.Wait(); status <= 0 {
		t.Fatalf("the process exited with status %d", status)
	}
	lines := strings.Split(strings.TrimSpace(p.Output()), "\n")
	for _, word := range words {
		if last := lines[len(lines)-1]; !strings.Contains(last, word) {
			t.Fatalf("its last line does not say %q: %s", word, last)
		}
	}
}
