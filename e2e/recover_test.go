package e2e

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// addEmpty starts an ATM on no folder, and has it let in.
func addEmpty(t *testing.T, h *harness.Hosted, atm string) {
	t.Helper()
	loseFolder(t, h, atm)
	h.Start(atm)
	harness.Await(t, atm+" is added", func() error {
		_, err := h.Panel.AddMember(t.Context(), api.NewMember{Name: atm, Link: h.Plan.Places[atm].Link, URL: h.URL(atm)}, patiently)
		return err
	})
}

func TestRecoveryGoesOnFromOneATMAndFencesTheOldMajority(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	receipts := []api.Receipt{h.SignIn("atm-1", "1001").Withdraw(10*dollar, client.Key("own")), h.SignIn("atm-2", "1001").Deposit(dollar, client.Key("peer's"))}
	h.Converge()
	recoverATM := func(flags ...string) *harness.Process {
		return harness.Run(t, testbin.ATM(t), append([]string{"recover", "--config", h.Plan.Write(t), "--name", "atm-1"}, flags...)...)
	}
	expectRefusal(t, recoverATM("--yes"), "in use")

	h.Configure(api.SettingsPatch{Quorum: new(true)})
	h.Processes["atm-1"].Stop()
	// The others are not lost after all, and this will be.
	expect(t, h.SignIn("atm-2", "1001").Deposit(50*dollar), "approved final $141.00")
	asked := recoverATM()
	if expectRefusal(t, asked, "nothing was changed"); !strings.Contains(asked.Output(), "LOST") {
		t.Errorf("it said: %s", asked.Output())
	}
	if p := recoverATM("--yes"); p.Wait() != 0 {
		t.Fatal(p.Output())
	}
	h.Start("atm-1")
	for _, atm := range []string{"atm-2", "atm-3"} {
		expectRefusal(t, h.Processes[atm], h.Plan.Places[atm].Data, "recovered from atm-1")
	}
	awaitMembers(t, &h.Bank, "atm-1")
	expectSameOperation(t, h.SignIn("atm-1", "1001").Withdraw(10*dollar, client.Key("own")), receipts[0])
	receipts = append(receipts, h.SignIn("atm-1", "1001").Deposit(dollar))
	expect(t, receipts[2], "approved final $92.00")

	addEmpty(t, h, "atm-2")
	addEmpty(t, h, "atm-3")
	awaitMembers(t, &h.Bank, "atm-1", "atm-2", "atm-3")
	expectSameOperation(t, h.SignIn("atm-2", "1001").Deposit(dollar, client.Key("peer's")), receipts[1])
	harness.Check(t, h.Converge().Audit(receipts...))
}

func TestABankWhoseDisksAreAllLostIsRecoveredFromABackup(t *testing.T) {
	t.Parallel()
	h, backup := harness.StartHosted(t, 3), filepath.Join(t.TempDir(), "backup")
	receipt := h.SignIn("atm-3", "1001").Deposit(dollar)
	h.Converge()
	flags := []string{"--config", h.Plan.Write(t), "--name", "atm-2"}
	command(t, append([]string{"backup", backup}, flags...)...)
	for _, atm := range h.ATMs {
		loseFolder(t, h, atm)
	}
	expectRefusal(t, harness.Run(t, testbin.ATM(t), append([]string{"recover", "--yes"}, flags...)...), h.Plan.Places["atm-2"].Data)
	command(t, append([]string{"restore", backup}, flags...)...)
	h.Start("atm-2")
	expectStatus(t, h.Admin("atm-2").Ready(t.Context()), http.StatusServiceUnavailable)

	h.Processes["atm-2"].Stop()
	command(t, append([]string{"recover", "--yes"}, flags...)...)
	h.Start("atm-2")
	awaitMembers(t, &h.Bank, "atm-2")
	addEmpty(t, h, "atm-1")
	awaitMembers(t, &h.Bank, "atm-2", "atm-1")
	books := h.Converge()
	expectAccount(t, books, "1001", 101*dollar, 0)
	harness.Check(t, books.Audit(receipt))
}
