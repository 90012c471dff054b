package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// expectNoService requires that an ATM takes no request. It may not even know the account yet.
func expectNoService(t *testing.T, h *harness.Hosted, atm string) {
	t.Helper()
	expectStatus(t, h.Admin(atm).Ready(t.Context()), http.StatusServiceUnavailable)
	caller, err := client.New(h.URL(atm), "").Login(t.Context(), "1001", harness.PINs["1001"])
	if err == nil {
		_, err = caller.Withdraw(t.Context(), dollar, briefly)
	}
	expectStatus(t, err, http.StatusServiceUnavailable)
}

func TestALostFolderGetsBackWhatOnlyOnePeerHad(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	customer := h.SignIn("atm-2", "1001")
	receipts := []api.Receipt{customer.Withdraw(10*dollar, client.Key("settled")), h.SignIn("atm-1", "1002").Transfer("1001", dollar)}

	// Of the ATMs that keep their folders, only atm-3 hears of this payment.
	h.SetMode(config.AvailabilityFirst)
	h.Converge()
	h.CutOff("atm-1", "rti")
	receipts = append(receipts, customer.Withdraw(20*dollar, client.Key("unsettled")))
	expect(t, receipts[2], "approved provisional $71.00")
	awaitUnsettled(t, &h.Bank, "atm-3", 2) // the debit and its advice

	h.Processes["atm-2"].Kill()
	harness.Check(t, os.RemoveAll(h.Plan.Places["atm-2"].Data))
	_, err := h.Panel.SetFaults(t.Context(), fault.Spec{Partition: [][]string{{"atm-3"}}})
	harness.Check(t, err)
	h.Start("atm-2")
	h.Processes["atm-2"].AwaitOutput("peer=atm-1")
	expectNoService(t, h, "atm-2")

	h.Heal()
	h.AwaitReady("atm-2")
	h.Converge()
	customer = h.SignIn("atm-2", "1001")
	expectSameOperation(t, customer.Withdraw(10*dollar, client.Key("settled")), receipts[0])
	repeat := customer.Withdraw(20*dollar, client.Key("unsettled"))
	expectSameOperation(t, repeat, receipts[2])
	expect(t, repeat, "approved provisional $71.00 confirmed")
	receipts = append(receipts, customer.Withdraw(dollar))
	books := h.Converge()
	expectAccount(t, books, "1001", 70*dollar, 0)
	harness.Check(t, books.Audit(receipts...))
}

func TestTheFirstATMDoesNotOpenTheAccountsAgain(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	receipt := h.SignIn("atm-1", "1001").Withdraw(10 * dollar)
	before := h.Converge()
	h.Processes["atm-1"].Kill()
	harness.Check(t, os.RemoveAll(h.Plan.Places["atm-1"].Data))
	h.Start("atm-1")
	h.AwaitReady("atm-1")
	after := h.Converge()
	if len(after.Journal) != len(before.Journal) {
		t.Errorf("the journal was\n%v\nand is\n%v", before.Journal, after.Journal)
	}
	harness.Check(t, after.Audit(receipt))
}

func command(t *testing.T, args ...string) {
	t.Helper()
	if status := harness.Run(t, testbin.ATM(t), args...).Wait(); status != 0 {
		t.Fatalf("atm %v exited with status %d", args, status)
	}
}

func TestARestoredBackupCatchesUpBeforeItServes(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	customer, backup := h.SignIn("atm-2", "1001"), filepath.Join(t.TempDir(), "atm-2.backup")
	receipts := []api.Receipt{customer.Withdraw(10 * dollar)}
	command(t, "backup", "--config", h.Plan.Write(t), "--name", "atm-2", backup)
	receipts = append(receipts, customer.Withdraw(20*dollar, client.Key("since")), h.SignIn("atm-3", "1001").Deposit(dollar))
	h.Converge()

	h.Processes["atm-2"].Kill()
	harness.Check(t, os.RemoveAll(h.Plan.Places["atm-2"].Data))
	command(t, "restore", "--config", h.Plan.Write(t), "--name", "atm-2", backup)
	h.Processes["atm-3"].Kill()
	h.Start("atm-2")
	h.Processes["atm-2"].AwaitOutput("peer=atm-1")
	expectNoService(t, h, "atm-2")

	h.Start("atm-3")
	h.AwaitReady("atm-2")
	customer = h.SignIn("atm-2", "1001")
	repeat := customer.Withdraw(20*dollar, client.Key("since"))
	expectSameOperation(t, repeat, receipts[1])
	expect(t, repeat, "approved final $70.00")
	receipts = append(receipts, customer.Withdraw(dollar))
	expect(t, receipts[3], "approved final $70.00")
	harness.Check(t, h.Converge().Audit(receipts...))
}

// putBackOldCopy leaves atm-2 stopped, with a folder that lacks its last withdrawal.
func putBackOldCopy(t *testing.T, h *harness.Hosted) api.Receipt {
	t.Helper()
	folder, old := h.Plan.Places["atm-2"].Data, filepath.Join(t.TempDir(), "old")
	h.Processes["atm-2"].Stop()
	harness.Check(t, os.CopyFS(old, os.DirFS(folder)))
	h.Start("atm-2")
	h.AwaitReady("atm-2")
	receipt := h.SignIn("atm-2", "1001").Withdraw(10 * dollar)
	h.Converge()
	h.Processes["atm-2"].Stop()
	harness.Check(t, os.RemoveAll(folder))
	harness.Check(t, os.Rename(old, folder))
	return receipt
}

func TestAnOldCopyPutBackByHandStops(t *testing.T) {
	t.Parallel()
	for name, settings := range bothModes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := harness.StartHosted(t, 3)
			h.Configure(settings)
			receipt := putBackOldCopy(t, h)
			expectRefusal(t, h.Plan.Run(t, "atm-2"), "old copy")

			harness.Check(t, os.RemoveAll(h.Plan.Places["atm-2"].Data))
			h.Start("atm-2")
			h.AwaitReady("atm-2")
			harness.Check(t, h.Converge().Audit(receipt))
		})
	}
}

// The copy's stream is then as long as the true one, or longer, so its length alone gives nothing away.
func TestAnOldCopyThatServedAloneDoesNotForkTheJournal(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	h.SetMode(config.AvailabilityFirst)
	receipt := putBackOldCopy(t, h)
	others := []string{"rti", "atm-1", "atm-3"}
	for _, name := range others {
		h.Processes[name].Stop()
	}
	h.Start("atm-2")
	customer := h.SignIn("atm-2", "1003")
	for range 3 {
		customer.Deposit(dollar)
	}

	for _, name := range others {
		h.Start(name)
	}
	expectRefusal(t, h.Processes["atm-2"], "old copy")
	harness.Check(t, os.RemoveAll(h.Plan.Places["atm-2"].Data))
	h.Start("atm-2")
	h.AwaitReady("atm-2")
	harness.Check(t, h.Converge().Audit(receipt))
}

func awaitUnsettled(t *testing.T, b *harness.Bank, atm string, want int) {
	t.Helper()
	harness.Await(t, fmt.Sprint(atm, " knows ", want, " unsettled entries"), func() error {
		if node := b.Cluster().Node(atm); node.Unsettled != want {
			return fmt.Errorf("%+v", node)
		}
		return nil
	})
}
