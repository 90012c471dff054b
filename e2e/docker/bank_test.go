package docker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/audit"
)

// A pending answer is expected after the short wait, and a decision within the long one.
var (
	briefly = client.Wait(500 * time.Millisecond)
	fully   = client.Wait(patience)
)

const pin = "8642"

// account is an account with $100, no overdraft and a fee of $30, that one test has to itself.
type account struct {
	stack *stack
	id    bank.AccountID
}

// begin puts a whole bank in a mode and opens an account.
func (s *stack) begin(t *testing.T, mode config.Mode) account {
	t.Helper()
	s.awaitReady(t)
	s.setMode(t, mode)
	s.accounts++
	a := account{s, bank.AccountID(strconv.Itoa(7000 + s.accounts))}
	_, err := s.Panel.OpenAccount(t.Context(), api.NewAccount{ID: a.id, PIN: pin, Amount: 100_00, OverdraftFee: 30_00}, fully)
	check(t, err)
	a.settlesAt(t, 100_00)
	return a
}

// setMode changes the mode and checks whom the panel could not reach.
func (s *stack) setMode(t *testing.T, mode config.Mode, unreachable ...string) {
	t.Helper()
	// The wait is long enough for a busy machine to give final answers while the network is whole.
	change, err := s.Panel.PatchSettings(t.Context(), api.SettingsPatch{Mode: &mode, MaxWait: new(config.Millis(1500))})
	check(t, err)
	if !slices.Equal(change.Unreachable, unreachable) {
		t.Fatalf("the panel could not reach %v, want %v", change.Unreachable, unreachable)
	}
}

// at signs in at an ATM.
func (a account) at(t *testing.T, atm string) *client.Client {
	t.Helper()
	customer, err := client.New(a.stack.URLs[atm], "").Login(t.Context(), a.id, pin)
	check(t, err)
	return customer
}

// settlesAt waits until every ATM has settled this balance, and they all have the same journal.
func (a account) settlesAt(t *testing.T, want bank.Cents) {
	t.Helper()
	eventually(t, fmt.Sprintf("the books agree on %s", want), func(ctx context.Context) error {
		if err := a.stack.AwaitSettled(ctx); err != nil {
			return err
		}
		for _, name := range a.stack.ATMs {
			if got, err := a.stack.Admin(name).Account(ctx, a.id); err != nil || got.Settled != want {
				return fmt.Errorf("%s has %+v, %v", name, got, err) //nolint:errorlint // err may be nil
			}
		}
		report, err := a.stack.Check(ctx, audit.Evidence{Live: true})
		return errors.Join(err, report.Err())
	})
}

// outcome is what a customer is told.
type outcome struct {
	status string
	final  bool
}

var (
	pending     = outcome{api.Pending, false}
	final       = outcome{api.Approved, true}
	provisional = outcome{api.Approved, false}
)

// withdraw checks what a withdrawal is told, and returns its id.
func withdraw(t *testing.T, customer *client.Client, amount bank.Cents, want outcome) string {
	t.Helper()
	wait := fully
	if want == pending {
		wait = briefly
	}
	receipt, err := customer.Withdraw(t.Context(), amount, wait)
	check(t, err)
	if (outcome{receipt.Status, receipt.Final}) != want {
		t.Fatalf("the receipt is %+v, want %+v", receipt, want)
	}
	return receipt.ID
}

// completes checks that a pending operation is approved in the end.
func completes(t *testing.T, customer *client.Client, id string) {
	t.Helper()
	receipt, err := customer.Operation(t.Context(), id, fully)
	check(t, err)
	if receipt.Status != api.Approved || !receipt.Final {
		t.Fatalf("the receipt is %+v, want it approved and final", receipt)
	}
}
