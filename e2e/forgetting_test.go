package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/bank/store"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

const forgot = "lost commits"

func TestAnATMThatLosesItsLastCommitsDoesNotPayAgain(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(log []byte, beforePayment int) []byte{
		"a flipped bit":   func(log []byte, _ int) []byte { log[len(log)-1] ^= 1; return log },
		"a shortened log": func(log []byte, beforePayment int) []byte { return log[:beforePayment] },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := harness.StartHosted(t, 3)
			h.Configure(api.SettingsPatch{Quorum: new(true)})
			folder := h.Plan.Places["atm-2"].Data
			log := filepath.Join(folder, store.FileName+"-wal")
			h.Processes["atm-3"].Kill()
			before, err := os.Stat(log)
			harness.Check(t, err)
			paid := h.SignIn("atm-1", "1001").Withdraw(80 * dollar)
			expect(t, paid, "approved final $20.00")
			h.Processes["atm-2"].Kill()
			h.Processes["atm-1"].Kill()
			command(t, "verify", folder)

			files := acknowledgeAll(t, folder)
			files[log] = damage(files[log], int(before.Size()))
			for path, content := range files {
				harness.Check(t, os.WriteFile(path, content, 0o600))
			}
			expectRefusal(t, harness.Run(t, testbin.ATM(t), "verify", folder), folder, forgot)

			h.Start("atm-2")
			h.Start("atm-3")
			h.Processes["atm-2"].AwaitOutput(forgot)
			if strings.Contains(h.Processes["atm-3"].Output(), forgot) {
				t.Error("a plain kill raised the alarm")
			}
			customer := h.SignIn("atm-3", "1001")
			again := customer.Withdraw(80*dollar, client.Wait(3*time.Second)) // long enough for a majority to leave atm-1 out
			expect(t, again, "pending")

			h.Start("atm-1")
			again = customer.Receipt(again)
			expect(t, again, "declined insufficient_funds final $20.00")
			h.AwaitReady(h.ATMs...)
			harness.Check(t, h.Converge().Audit(paid, again))
			command(t, "verify", folder)
		})
	}
}

// acknowledgeAll returns the files of a killed ATM's folder with one more commit. The kill may have come in
// the middle of one, and damage to that would rightly pass for a torn write.
func acknowledgeAll(t *testing.T, folder string) map[string][]byte {
	t.Helper()
	contents, err := store.Verify(t.Context(), folder, nil)
	harness.Check(t, err)
	disk, err := store.Open(folder, contents.Identity)
	harness.Check(t, err)
	state, err := disk.Load()
	harness.Check(t, errors.Join(err, disk.Commit(store.Batch{Lease: state.Lease + 1})))
	files := map[string][]byte{}
	for _, name := range []string{store.FileName, store.FileName + "-wal"} {
		path := filepath.Join(folder, name)
		files[path], err = os.ReadFile(path)
		harness.Check(t, err)
	}
	harness.Check(t, disk.Close())
	return files
}
