package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func expectSameOperation(t *testing.T, repeat, original api.Receipt) {
	t.Helper()
	if repeat.ID != original.ID {
		t.Fatalf("the repeat is operation %s, not %s", repeat.ID, original.ID)
	}
}

func TestARepeatIsTheSameOperation(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer, key := d.SignIn("atm-1", "1001"), client.Key("rent")
	d.CutOff("atm-3")
	original := customer.Withdraw(10*dollar, key, briefly)
	expect(t, original, "pending")
	expectSameOperation(t, customer.Withdraw(10*dollar, key, briefly), original)
	_, err := customer.API.Withdraw(t.Context(), 11*dollar, key)
	expectStatus(t, err, http.StatusUnprocessableEntity)

	d.Kill("atm-1")
	d.Start("atm-1")
	customer = d.SignIn("atm-1", "1001") // in the partition, which the new process is under too
	expect(t, customer.Withdraw(10*dollar, key, briefly), "pending")
	d.Heal()
	expect(t, customer.Withdraw(10*dollar, key), "approved final $90.00")

	d.Kill("atm-1")
	d.Start("atm-1")
	customer = d.SignIn("atm-1", "1001")
	repeat := customer.Withdraw(10*dollar, key)
	expectSameOperation(t, repeat, original)
	expect(t, repeat, "approved final $90.00")
	_, err = customer.API.Deposit(t.Context(), 10*dollar, key)
	expectStatus(t, err, http.StatusUnprocessableEntity)

	// A key belongs to one account, at any ATM.
	expect(t, d.SignIn("atm-2", "1001").Withdraw(10*dollar, key), "approved final $90.00")
	expect(t, d.SignIn("atm-1", "1002").Withdraw(10*dollar, key), "approved final $90.00")
}

func TestSimultaneousRepeatsPostOnce(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	var repeats sync.WaitGroup
	for range 20 {
		repeats.Go(func() {
			r, err := customer.API.Deposit(t.Context(), dollar, client.Key("once"), client.Wait(harness.Patience))
			if err != nil || summary(r) != "approved final $1.00" {
				t.Errorf("got %+v, %v", r, err)
			}
		})
	}
	repeats.Wait()
	expectAccount(t, d.Converge(), "1003", dollar, 0)
}

func awaitWaiting(t *testing.T, b *harness.Bank, atm string) {
	t.Helper()
	harness.Await(t, "the request waits at "+atm, func() error {
		if node := b.Cluster().Node(atm); node.Waiting == 0 {
			return fmt.Errorf("%+v", node)
		}
		return nil
	})
}

func TestAClientThatHangsUpPostsOnce(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer, key := d.SignIn("atm-1", "1001"), client.Key("impatient")
	d.CutOff("atm-3")
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	ended := make(chan error, 1)
	go func() {
		_, err := customer.API.Withdraw(ctx, 10*dollar, key, client.Wait(time.Minute))
		ended <- err
	}()
	awaitWaiting(t, &d.Bank, "atm-1")
	hangUp()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Fatalf("the request ended with %v", err)
	}
	d.Heal()
	receipts := []api.Receipt{customer.Withdraw(10*dollar, key)}
	expect(t, receipts[0], "approved final $90.00")

	// These hang up at every stage of a request, from before it is read to after it is answered.
	for i := range 50 {
		key := client.Key(fmt.Sprint("hasty-", i))
		ctx, hangUp := context.WithTimeout(t.Context(), time.Duration(i)*100*time.Microsecond)
		_, _ = customer.API.Deposit(ctx, dollar, key)
		hangUp()
		receipts = append(receipts, customer.Deposit(dollar, key))
	}
	books := d.Converge()
	expectAccount(t, books, "1001", 140*dollar, 0)
	harness.Check(t, books.Audit(receipts...))
}

// post returns the response's status, without the typed client, which hides it.
func post(t *testing.T, caller *client.Client, path, body string) int {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, caller.URL()+path, strings.NewReader(body))
	harness.Check(t, err)
	request.Header.Set("Authorization", "Bearer "+caller.Token())
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	if kind := response.Header.Get("Content-Type"); (response.StatusCode >= 400) != strings.HasPrefix(kind, "application/problem+json") {
		t.Errorf("status %d came as %s", response.StatusCode, kind)
	}
	return response.StatusCode
}

func TestStatusesAndWaiting(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	expectPost := func(path, body string, want int) {
		t.Helper()
		if got := post(t, customer.API, "/api/v1/"+path, body); got != want {
			t.Errorf("%s with %s: got %d, want %d", path, body, got, want)
		}
	}
	const oneDollar = `{"amount_cents": 100}`
	expectPost("withdrawals?wait=45s", oneDollar, http.StatusOK) // declined is an answer
	expectPost("deposits?wait=61s", oneDollar, http.StatusBadRequest)
	expectPost("deposits?wait=soon", oneDollar, http.StatusBadRequest)

	d.Configure(api.SettingsPatch{Patience: new(config.Millis(50))})
	d.CutOff("atm-3")
	expectPost("deposits", oneDollar, http.StatusAccepted)
	const wait = 400 * time.Millisecond
	began := time.Now()
	receipt := customer.Deposit(dollar, client.Wait(wait))
	expect(t, receipt, "pending")
	if took := time.Since(began); took < wait {
		t.Errorf("it waited %v, so ?wait did not replace patience_ms", took)
	}
	d.Heal()
	expect(t, customer.Receipt(receipt), "approved final $2.00")
}

func TestAStalledATMRefusesOnlyNewRequests(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	d.CutOff("atm-3")
	standing := customer.Deposit(dollar, client.Key("standing"), briefly)
	d.Configure(api.SettingsPatch{RefuseAfter: new(config.Millis(50))})
	expect(t, customer.Receipt(standing, client.Wait(time.Second)), "pending")

	_, err := customer.API.Deposit(t.Context(), 5*dollar, client.Key("refused"))
	expectStatus(t, err, http.StatusServiceUnavailable)
	if problem, _ := errors.AsType[*api.Problem](err); problem.RetryAfter <= 0 {
		t.Errorf("no Retry-After came with %q", problem.Detail)
	}
	expectStatus(t, d.Admin("atm-1").Ready(t.Context()), http.StatusServiceUnavailable)
	expectSameOperation(t, customer.Deposit(dollar, client.Key("standing"), briefly), standing)

	d.Configure(api.SettingsPatch{RefuseAfter: new(config.Millis(0))})
	d.Heal()
	standing = customer.Receipt(standing)
	harness.Check(t, d.Converge().Audit(standing))
	expect(t, customer.Deposit(7*dollar, client.Key("refused")), "approved final $8.00") // the key is still free
}

func TestAProvisionalAnswerSurvivesKillingEverything(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst), StandInLimit: api.LimitOf(5000)})
	d.CutOff("atm-3")
	customer := d.SignIn("atm-3", "1001")
	paid, refused := customer.Withdraw(40*dollar, client.Key("paid")), customer.Withdraw(20*dollar)
	expect(t, paid, "approved provisional $60.00")
	expect(t, refused, "declined stand_in_limit provisional $60.00")

	d.Kill("atm-1", "atm-2", "atm-3", "rti")
	d.Start("atm-3")
	customer = d.SignIn("atm-3", "1001")
	expect(t, customer.Withdraw(40*dollar, client.Key("paid")), "approved provisional $60.00")
	stillRefused := customer.Withdraw(20 * dollar)
	expect(t, stillRefused, "declined stand_in_limit provisional $60.00")

	d.Start("atm-1", "atm-2", "rti")
	d.Heal()
	expect(t, customer.Settled(refused), "declined stand_in_limit provisional $60.00 reversed")
	books := d.Converge()
	expectAccount(t, books, "1001", 60*dollar, 0)
	harness.Check(t, books.Audit(paid, refused, stillRefused))
}

func TestANewAccountSignsInEverywhere(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	account := api.NewAccount{ID: "0042", PIN: "8642", Amount: 5 * dollar}
	opened, err := d.Panel.OpenAccount(t.Context(), account, client.Wait(harness.Patience))
	if err != nil || opened.Status != api.Approved {
		t.Fatalf("got %+v, %v", opened, err)
	}
	_, err = d.Panel.OpenAccount(t.Context(), account, client.Wait(harness.Patience))
	expectStatus(t, err, http.StatusConflict)
	expectAccount(t, d.Converge(), "0042", 5*dollar, 0)
	for _, atm := range d.ATMs {
		_, err := client.New(d.URL(atm), "").Login(t.Context(), account.ID, account.PIN)
		harness.Check(t, err)
	}
}
