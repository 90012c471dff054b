package commands

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"calbank/bank/store"
	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

func TestABackupTravelsThroughPipes(t *testing.T) {
	atm := testbin.ATM(t)
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-2", "1001")
	customer.Withdraw(10_00)
	data, file := filepath.Join(d.Dir, "atms", "atm-2"), filepath.Join(t.TempDir(), "copy")
	succeeds(t, "sh", "-c", `"$0" backup --data "$1" - >"$2"`, atm, data, file)
	customer.Withdraw(20_00)
	d.Converge()

	for _, path := range []string{data, file} {
		if said := succeeds(t, atm, "verify", path); !strings.Contains(said, "is sound: atm-2") || !strings.Contains(said, "100%") {
			t.Errorf("verify said %q", said)
		}
	}
	refuses(t, "already exists", atm, "backup", "--data", data, file)
	refuses(t, "in use by another process", atm, "restore", "--data", data, file)
	d.Kill("atm-2")
	refuses(t, "move it away first", atm, "restore", "--data", data, file)
	harness.Check(t, os.RemoveAll(data))
	refuses(t, `another ATM, "atm-2"`, atm, "restore", "--data", data, "--name", "atm-1", file)
	whole, err := os.ReadFile(file)
	harness.Check(t, errors.Join(err, os.WriteFile(file+".short", whole[:len(whole)-40], 0o600)))
	refuses(t, "cut short", atm, "restore", "--data", data, file+".short")
	refuses(t, "cut short", atm, "verify", file+".short")
	for cause, config := range map[string]string{
		"cannot read": "absent.yaml", "unknown key": writeFile(t, "bad.yaml", "bnak: x"), "another bank": harness.NewPlan(t, 2).Write(t),
	} {
		refuses(t, cause, atm, "restore", "--data", data, "--config", config, file)
	}
	succeeds(t, "sh", "-c", `gzip -k "$0" && tar czf "$0.tgz" "$0" && head -c 900 "$0.gz" >"$0.short"`, file)
	refuses(t, "packed with tar", atm, "restore", "--data", data, file+".tgz")
	refuses(t, "cut short", atm, "restore", "--data", data, file+".short")
	succeeds(t, atm, "verify", file+".gz")
	succeeds(t, "sh", "-c", `"$0" restore --data "$1" --name ATM-2 - <"$2.gz"`, atm, data, file)

	d.Start("atm-2")
	d.AwaitReady("atm-2")
	if receipt := d.SignIn("atm-2", "1001").Withdraw(30_00); receipt.Balance != 40_00 {
		t.Errorf("the receipt is %+v, want a balance of $40", receipt)
	}
	d.Converge()
}

func TestAnInterruptedBackupLeavesNoCopy(t *testing.T) {
	dir := t.TempDir()
	s, err := store.Open(dir, store.Identity{Bank: "test", Name: "atm-1", Members: []string{"atm-1"}})
	harness.Check(t, err)
	defer s.Close()
	harness.Check(t, s.Commit(store.Batch{Settings: make([]byte, 2<<20)})) // more than a pipe holds
	for name, interrupt := range map[string]func(*os.Process, io.Closer) error{
		"the reader leaves": func(_ *os.Process, pipe io.Closer) error { return pipe.Close() },
		"SIGTERM":           func(p *os.Process, _ io.Closer) error { return p.Signal(syscall.SIGTERM) },
		"SIGKILL":           func(p *os.Process, _ io.Closer) error { return p.Kill() },
	} {
		backup := exec.Command(testbin.ATM(t), "backup", "--data", dir, "-")
		pipe, err := backup.StdoutPipe()
		harness.Check(t, errors.Join(err, backup.Start()))
		_, err = pipe.Read(make([]byte, 1))
		harness.Check(t, errors.Join(err, interrupt(backup.Process, pipe)))
		if backup.Wait() == nil {
			t.Errorf("%s: the backup succeeded", name)
		}
		if files, _ := filepath.Glob(filepath.Join(dir, "*")); len(files) != 5 {
			t.Errorf("%s: the folder has %q, want only the lock, the guard and the database's three files", name, files)
		}
	}
}
