package harness

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// ReserveNetwork waits until no test of another package has the machine's network, and keeps it until
// this test ends. Chromium aborts its requests when an interface comes or goes, as Docker's do.
func ReserveNetwork(t *testing.T) {
	t.Helper()
	lock, err := os.OpenFile(filepath.Join(os.TempDir(), "calbank-network.lock"), os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { lock.Close() })
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
}
