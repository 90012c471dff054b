// Package testbin builds the commands for tests that run them as real processes.
package testbin

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// dir holds the binaries while Main runs.
var dir string

var (
	buildATM = sync.OnceValues(func() (string, error) { return build("atm") })
	buildRTI = sync.OnceValues(func() (string, error) { return build("rti") })
)

// Main is a TestMain. It runs the tests and removes what was built for them.
func Main(m *testing.M) {
	var err error
	if dir, err = os.MkdirTemp("", "calbank-bin-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

// ATM returns the path of the atm command, which is built at the first call.
func ATM(t testing.TB) string { return must(t, buildATM) }

// RTI returns the path of the rti command, which is built at the first call.
func RTI(t testing.TB) string { return must(t, buildRTI) }

func must(t testing.TB, built func() (string, error)) string {
	t.Helper()
	if dir == "" {
		t.Fatal("TestMain must call testbin.Main")
	}
	path, err := built()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// build uses `go install`, so every test also shows that installed binaries need nothing from the clone.
func build(name string) (string, error) {
	// The race detector makes a PIN's hash ten times slower, and the cipher shares nothing.
	const plainCipher = "-gcflags=golang.org/x/crypto/blowfish=-race=false"
	install := exec.Command("go", "install", fmt.Sprint("-race=", raceEnabled), plainCipher, "-ldflags=-w", "calbank/cmd/"+name)
	install.Env = append(os.Environ(), "GOBIN="+dir)
	if out, err := install.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
	}
	return filepath.Join(dir, name), nil
}
