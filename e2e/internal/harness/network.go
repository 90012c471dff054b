package harness

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// ReserveNetwork waits until no test of another package needs the machine's interfaces to stay as they are, and
// keeps such tests waiting until this one ends.
func ReserveNetwork(t *testing.T) { lockNetwork(t, syscall.LOCK_EX) }

// HoldNetworkStill is the other side of that. Chromium aborts its requests when an interface comes or goes, as
// Docker's do. A test may call it more than once.
func HoldNetworkStill(t *testing.T) { lockNetwork(t, syscall.LOCK_SH) }

func lockNetwork(t *testing.T, how int) {
	t.Helper()
	lock, err := os.OpenFile(filepath.Join(os.TempDir(), "calbank-network.lock"), os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { lock.Close() })
	if err := syscall.Flock(int(lock.Fd()), how); err != nil {
		t.Fatal(err)
	}
}
