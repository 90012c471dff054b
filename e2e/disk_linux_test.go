package e2e

import (
	"fmt"
	"net/http"
	"testing"

	"golang.org/x/sys/unix"

	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// limitFiles makes every write of a process past that size in any file fail, as on a full disk.
func limitFiles(t *testing.T, p *harness.Process, size uint64) {
	t.Helper()
	var limit unix.Rlimit
	harness.Check(t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, nil, &limit))
	limit.Cur = min(size, limit.Max)
	harness.Check(t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &limit, nil))
}

// expectInDoubt requires neither an answer nor a 503, which would promise that nothing happens.
func expectInDoubt(t *testing.T, r api.Receipt, err error) {
	t.Helper()
	if err == nil { // the wait ended before the commit did
		expect(t, r, "pending")
		return
	}
	expectStatus(t, err, http.StatusInternalServerError)
}

// depositUntilRefused returns the keys of the deposits that were left in doubt before the first refusal.
func depositUntilRefused(t *testing.T, customer harness.Customer) (inDoubt []client.Option) {
	t.Helper()
	harness.Await(t, "the ATM refuses", func() error {
		key := client.Key(fmt.Sprint("deposit-", len(inDoubt)))
		r, err := customer.API.Deposit(t.Context(), dollar, key, briefly)
		if api.StatusOf(err) == http.StatusServiceUnavailable {
			return nil
		}
		expectInDoubt(t, r, err)
		inDoubt = append(inDoubt, key)
		return fmt.Errorf("%d deposits are in doubt", len(inDoubt))
	})
	return inDoubt
}

func TestAFullDiskRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	for name, settings := range bothModes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := harness.StartHosted(t, 2)
			h.Configure(settings)
			customer := h.SignIn("atm-1", "1003")
			receipts := []api.Receipt{customer.Deposit(5*dollar, client.Key("before"))}

			limitFiles(t, h.Processes["atm-1"], 0)
			inDoubt := depositUntilRefused(t, customer)
			expectStatus(t, h.Admin("atm-1").Ready(t.Context()), http.StatusServiceUnavailable)
			expectSameOperation(t, customer.Deposit(5*dollar, client.Key("before")), receipts[0])
			for _, key := range inDoubt {
				r, err := customer.API.Deposit(t.Context(), dollar, key, briefly)
				expectInDoubt(t, r, err)
			}
			other := h.SignIn("atm-2", "1001")
			elsewhere := other.Withdraw(dollar, briefly)

			limitFiles(t, h.Processes["atm-1"], unix.RLIM_INFINITY)
			h.AwaitReady("atm-1")
			for _, key := range inDoubt {
				receipts = append(receipts, customer.Deposit(dollar, key))
			}
			receipts = append(receipts, customer.Deposit(2*dollar), other.Receipt(elsewhere))
			harness.Check(t, h.Converge().Audit(receipts...))
		})
	}
}

func TestACrashOnAFullDiskLosesNothingAcknowledged(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	h.Configure(bothModes["availability-first"])
	customer := h.SignIn("atm-1", "1003")
	receipts := []api.Receipt{customer.Deposit(5 * dollar)}
	limitFiles(t, h.Processes["atm-1"], 0)
	inDoubt := depositUntilRefused(t, customer)

	h.Processes["atm-1"].Kill()
	h.Start("atm-1")
	h.AwaitReady("atm-1")
	customer = h.SignIn("atm-1", "1003")
	for _, key := range inDoubt {
		receipts = append(receipts, customer.Deposit(dollar, key))
	}
	harness.Check(t, h.Converge().Audit(receipts...))
}
