package commands

import (
	"os"
	"path/filepath"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

func TestABackupTravelsThroughPipes(t *testing.T) {
	atm := testbin.ATM(t)
	d := harness.StartDemo(t, "--atms", "2")
	customer := d.SignIn("atm-2", "1001")
	customer.Withdraw(10_00)
	data, file := filepath.Join(d.Dir, "atms", "atm-2"), filepath.Join(t.TempDir(), "copy")
	succeeds(t, "sh", "-c", `"$0" backup --data "$1" - >"$2"`, atm, data, file)
	customer.Withdraw(20_00)
	d.Converge()

	refuses(t, "already exists", atm, "backup", "--data", data, file)
	refuses(t, "in use by another process", atm, "restore", "--data", data, file)
	d.Kill("atm-2")
	refuses(t, "move it away first", atm, "restore", "--data", data, file)
	harness.Check(t, os.RemoveAll(data))
	succeeds(t, "sh", "-c", `"$0" restore --data "$1" - <"$2"`, atm, data, file)

	d.Start("atm-2")
	d.AwaitReady("atm-2")
	if receipt := d.SignIn("atm-2", "1001").Withdraw(30_00); receipt.Balance != 40_00 {
		t.Errorf("the receipt is %+v, want a balance of $40", receipt)
	}
	d.Converge()
}
