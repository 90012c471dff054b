// Package testbin builds the commands for tests that run them as real processes.
package testbin

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
)

var (
	buildATM = sync.OnceValues(func() (string, error) { return build("atm") })
	buildRTI = sync.OnceValues(func() (string, error) { return build("rti") })
)

// ATM returns the path of the atm command, which is built at the first call.
func ATM(t testing.TB) string { return must(t, buildATM) }

// RTI returns the path of the rti command, which is built at the first call.
func RTI(t testing.TB) string { return must(t, buildRTI) }

func must(t testing.TB, built func() (string, error)) string {
	t.Helper()
	path, err := built()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// build installs a command under the checkout's bin folder. The tests of all packages share it, since
// `go install` does not link again what is up to date.
func build(name string) (string, error) {
	root, err := checkout()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, "bin", fmt.Sprint("test-race-", raceEnabled))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}

	// Without the commit's stamp, only a change of the code makes a binary stale.
	args := []string{"install", "-buildvcs=false", "-ldflags=-w"}
	if raceEnabled { // which makes a PIN's hash ten times slower, though the cipher shares nothing
		args = append(args, "-race", "-gcflags=golang.org/x/crypto/blowfish=-race=false")
	}
	install := exec.Command("go", append(args, "calbank/cmd/"+name)...)
	install.Env = append(os.Environ(), "GOBIN="+dir)
	if out, err := install.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
	}
	return filepath.Join(dir, name), nil
}

func checkout() (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("finding the checkout: %w", err)
	}
	return filepath.Dir(string(module)), nil
}
