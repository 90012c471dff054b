package e2e

import (
	"net/http"
	"sync"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func expectRepeat(t *testing.T, repeat, first api.Receipt) {
	t.Helper()
	if repeat.RepeatOf != first.ID || repeat.ID == first.ID || first.RepeatOf != "" {
		t.Fatalf("%+v is not given as a repeat of %+v", repeat, first)
	}
}

func TestAKeyHoldsAtEveryATM(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.Configure(unhurried)
	first := d.SignIn("atm-1", "1001").Withdraw(10*dollar, client.Key("rent"))
	d.Kill("atm-1")
	elsewhere := d.SignIn("atm-2", "1001")
	repeat := elsewhere.Withdraw(10*dollar, client.Key(`"rent"`), briefly)
	d.Start("atm-1")
	repeat = elsewhere.Receipt(repeat, client.Wait(harness.Patience))
	expect(t, repeat, "approved final $90.00")
	expectRepeat(t, repeat, first)
	d.Converge()
	_, err := d.SignIn("atm-3", "1001").API.Withdraw(t.Context(), 11*dollar, client.Key("rent"))
	expectStatus(t, err, http.StatusUnprocessableEntity)

	together := make([]api.Receipt, len(d.ATMs))
	var attempts sync.WaitGroup
	for i, atm := range d.ATMs {
		customer := d.SignIn(atm, "1001")
		attempts.Go(func() {
			var err error
			together[i], err = customer.API.Withdraw(t.Context(), 20*dollar, client.Key("food"), client.Wait(harness.Patience))
			if err != nil || summary(together[i]) != "approved final $70.00" {
				t.Errorf("%s gave %+v, %v", atm, together[i], err)
			}
		})
	}
	attempts.Wait()
	books := d.Converge()
	expectAccount(t, books, "1001", 70*dollar, 0)
	harness.Check(t, books.Audit(append(together, first, repeat)...))
}

func TestAKeyHoldsAcrossAPartition(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	here, there := d.SignIn("atm-1", "1001"), d.SignIn("atm-3", "1001")
	d.SetMode(config.AvailabilityFirst)
	d.CutOff("atm-3")
	rent, rentAgain := here.Withdraw(30*dollar, client.Key("rent")), there.Withdraw(30*dollar, client.Key("rent"))
	deposit := here.Deposit(50 * dollar)
	// The ATM that is cut off knows nothing of the deposit, and so declines what the other has paid.
	car, carAgain := here.Withdraw(100*dollar, client.Key("car")), there.Withdraw(100*dollar, client.Key("car"))

	d.Heal()
	rent, rentAgain, car, carAgain = here.Settled(rent), there.Settled(rentAgain), here.Settled(car), there.Settled(carAgain)
	expect(t, rentAgain, "approved provisional $70.00 confirmed")
	expectRepeat(t, rentAgain, rent)
	expect(t, carAgain, "declined insufficient_funds provisional $70.00 charged_elsewhere")
	expectRepeat(t, carAgain, car)
	books := d.Converge()
	expectAccount(t, books, "1001", 20*dollar, 0)
	harness.Check(t, books.Audit(rent, rentAgain, deposit, car, carAgain))
}

func TestAKeyHoldsAcrossAReplacement(t *testing.T) {
	t.Parallel()
	d, key := harness.StartDemo(t), client.Key("rent")
	first := d.SignIn("atm-1", "1001").Withdraw(10*dollar, key)
	repeat := d.SignIn("atm-2", "1001").Withdraw(10*dollar, key)
	for _, original := range []struct {
		atm     string
		receipt api.Receipt
	}{{"atm-1", first}, {"atm-2", repeat}} {
		harness.Check(t, d.Panel.Destroy(t.Context(), original.atm))
		d.Start(original.atm)
		d.AwaitReady(d.ATMs...)
		d.Converge()
		again := d.SignIn(original.atm, "1001").Withdraw(10*dollar, key)
		expectSameOperation(t, again, original.receipt)
		expect(t, again, "approved final $90.00")
	}
	last := d.SignIn("atm-3", "1001").Withdraw(10*dollar, key)
	expectRepeat(t, last, first)
	harness.Check(t, d.Converge().Audit(first, repeat, last))
}
