package e2e

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// classHost stands for the machine's address on its local network.
const classHost = "127.0.0.2"

// startClass returns a demo, the panel as a phone reaches it, and the class's code.
func startClass(t *testing.T) (d *harness.Demo, phone *client.Client, code string) {
	t.Helper()
	probe, err := net.Listen("tcp", classHost+":0")
	if err != nil {
		t.Skipf("this machine has no second loopback address: %v", err)
	}
	probe.Close()
	d = harness.StartDemo(t, "--class", "--host", classHost)
	join, err := url.Parse(d.Info().Join)
	harness.Check(t, err)
	if join.Hostname() != classHost {
		t.Fatalf("the students' link is %s", join)
	}
	return d, client.New("http://"+join.Host, ""), join.Query().Get("code")
}

func TestAHundredStudentsJoinAtOnce(t *testing.T) {
	t.Parallel()
	d, phone, code := startClass(t)
	d.Process.AwaitOutput("only this machine reaches " + classHost)
	_, err := phone.JoinClass(t.Context(), "guess")
	expectStatus(t, err, http.StatusForbidden)

	cards := make([]api.ClassCard, 100)
	var students errgroup.Group
	for i := range cards {
		students.Go(func() (err error) {
			if cards[i], err = phone.JoinClass(t.Context(), code); err != nil {
				return err
			}
			// Each takes $10 at the ATM that they were given, and walks to another for $10 more.
			for _, atm := range []string{cards[i].URL, strings.Replace(d.URL(d.ATMs[i%3]), "127.0.0.1", classHost, 1)} {
				at, err := client.New(atm, "").Login(t.Context(), cards[i].Account, cards[i].PIN)
				if err == nil {
					_, err = at.Withdraw(t.Context(), 10*dollar, client.Wait(harness.Patience))
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}
	harness.Check(t, students.Wait())
	books, atms := d.Converge(), map[string]int{}
	for _, card := range cards {
		if atms[card.URL]++; books.Account(card.Account).Balance != 80*dollar {
			t.Errorf("card %s has %v", card.Account, books.Account(card.Account).Balance)
		}
	}
	if len(books.Accounts) != 103 || len(atms) != 3 {
		t.Errorf("there are %d accounts, and the students are at %v", len(books.Accounts), atms)
	}

	// Wrong PINs lock out neither another student nor the teacher's card.
	atm := client.New(cards[0].URL, "")
	for account, pin := range map[bank.AccountID]string{cards[1].Account: cards[1].PIN, "1001": "1111"} {
		for range 6 {
			_, err = atm.Login(t.Context(), account, "0000")
		}
		expectStatus(t, err, http.StatusTooManyRequests)
		_, err = atm.Login(t.Context(), account, pin)
		harness.Check(t, err)
	}

	// Nothing that a student holds opens an operator's route.
	student, err := atm.Login(t.Context(), cards[0].Account, cards[0].PIN)
	harness.Check(t, err)
	for _, token := range []string{"", code, cards[0].PIN, student.Token()} {
		expectStatus(t, client.New(phone.URL(), token).Reset(t.Context()), http.StatusUnauthorized)
		_, err = client.New(atm.URL(), token).Accounts(t.Context())
		expectStatus(t, err, http.StatusUnauthorized)
	}
}

func TestStartingOverLeavesNothingOfTheOldBankAndKeepsItAside(t *testing.T) {
	t.Parallel()
	d, phone, code := startClass(t)
	old, err := phone.JoinClass(t.Context(), code)
	harness.Check(t, err)
	customer := d.SignIn("atm-1", "1001")
	expect(t, customer.Withdraw(30*dollar), "approved final $70.00")
	d.Converge()
	d.SetMode(config.AvailabilityFirst)
	d.CutOff("atm-2")
	d.Kill("atm-3")
	before := d.Info()

	harness.Check(t, d.Panel.Reset(t.Context()))
	settings, err := d.Panel.Settings(t.Context())
	faults, faultsErr := d.Panel.Faults(t.Context())
	harness.Check(t, errors.Join(err, faultsErr))
	if settings.Mode != config.ConsistencyFirst || len(faults.Partition) > 0 {
		t.Errorf("the new bank is %s, with the faults %+v", settings.Mode, faults)
	}
	if now := d.Info(); now.Join != before.Join || now.Nodes[0].URL != before.Nodes[0].URL || now.Nodes[0].PID == before.Nodes[0].PID {
		t.Errorf("demo.json was %+v and is %+v", before, now)
	}
	expect(t, d.SignIn("atm-3", "1001").Balance(), "approved final $100.00")
	_, err = customer.API.Balance(t.Context())
	expectStatus(t, err, http.StatusUnauthorized)
	card, err := phone.JoinClass(t.Context(), code)
	harness.Check(t, err)
	_, err = client.New(card.URL, "").Login(t.Context(), old.Account, old.PIN)
	expectStatus(t, err, http.StatusUnauthorized)

	// The same from the command line, where the new bank may differ.
	expect(t, d.SignIn("atm-1", "1001").Withdraw(40*dollar), "approved final $60.00")
	d.Process.Stop()
	d = harness.StartDemoIn(t, d.Dir, "--fresh", "--atms", "2")
	expect(t, d.SignIn("atm-2", "1001").Balance(), "approved final $100.00")
	_, err = d.Panel.JoinClass(t.Context(), code)
	expectStatus(t, err, http.StatusNotFound)
	d.Process.Stop()

	previous, _ := filepath.Glob(filepath.Join(d.Dir, "previous", "*"))
	left := map[bank.Cents]bool{}
	for _, dir := range previous {
		resumed := harness.StartDemoIn(t, dir)
		left[resumed.SignIn("atm-1", "1001").Balance().Balance] = true
		resumed.Process.Stop()
	}
	if got := fmt.Sprint(left); got != "map[$60.00:true $70.00:true]" {
		t.Errorf("the banks that were moved aside have %s", got)
	}
}
