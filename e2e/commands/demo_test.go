package commands

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

func TestDemoTakesANewBankFromItsConfiguration(t *testing.T) {
	const pin = "090817263544"
	file := writeFile(t, "seed.yaml", `
atms: [{name: north}, {name: south}]
settings: {mode: availability-first}
accounts: [{id: 0042, pin: `+pin+`, amount_cents: 700}]
`)
	dir := t.TempDir()
	for _, flags := range [][]string{{"--config", file}, nil} { // the second run resumes without it
		d := harness.StartDemoIn(t, dir, flags...)
		_, err := client.New(d.URL("south"), "").Login(t.Context(), "0042", pin)
		harness.Check(t, err)
		if books := d.Converge(); len(books.Accounts) != 1 || books.Account("0042").Balance != 700 {
			t.Errorf("the accounts are %+v", books.Accounts)
		}
		if mode := d.Cluster().Node("north").Mode; mode != config.AvailabilityFirst {
			t.Errorf("the mode is %s", mode)
		}
		d.Process.Stop()
		if said := d.Process.Output(); strings.Contains(said, pin) || strings.Contains(said, "Card") {
			t.Errorf("the demo showed a card:\n%s", said)
		}
	}
	refuses(t, "has 2 ATMs (north, south)", testbin.ATM(t), "demo", "--port", "0", "--data", dir, "--atms", "3")

	harness.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		if bytes.Contains(content, []byte(pin)) {
			t.Errorf("%s holds the PIN", path)
		}
		return err
	}))
}

func TestDemoStartsANodeThatSomeoneElseKilled(t *testing.T) {
	d := harness.StartDemo(t, "--atms", "2")
	before := d.Info().Nodes[1]
	harness.Check(t, syscall.Kill(before.PID, syscall.SIGKILL))
	d.Process.AwaitOutput("atm-2: signal: killed")

	d.Start("atm-2", "atm-2") // the second does nothing
	if after := d.Info().Nodes[1]; after.PID == before.PID || after.URL != before.URL {
		t.Errorf("atm-2 was %+v and is %+v", before, after)
	}
	if receipt := d.SignIn("atm-2", "1001").Withdraw(100); receipt.Status != api.Approved {
		t.Errorf("the receipt is %+v", receipt)
	}
}

func TestDemoReportsWhyANodeCannotStart(t *testing.T) {
	dir := t.TempDir()
	harness.StartDemoIn(t, dir, "--atms", "2").Process.Stop()
	harness.Check(t, os.WriteFile(filepath.Join(dir, "atms/atm-2/bank.db"), []byte(strings.Repeat("junk", 2048)), 0o600))
	refuses(t, "atm-2: ", testbin.ATM(t), "demo", "--port", "0", "--data", dir)
}

func TestEveryProcessLeavesProfiles(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("CALBANK_PROFILE", dir)
	harness.StartDemo(t, "--atms", "2").Process.Stop()
	for _, name := range []string{"panel", "rti", "atm-1", "atm-2"} {
		if found, _ := filepath.Glob(filepath.Join(dir, name+"-*.prof")); len(found) != 2 {
			t.Errorf("%s left %v, want a CPU and a heap profile", name, found)
		}
	}
}
