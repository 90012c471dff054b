package commands

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
)

// TestTheArchiveRunsAnywhere covers `make dist`. Every other test runs the binaries of `go install`.
func TestTheArchiveRunsAnywhere(t *testing.T) {
	if testing.Short() {
		t.Skip("a release build compiles SQLite again")
	}
	dir := t.TempDir()
	t.Setenv("VERSION", "v9.8.7")
	if out, err := exec.Command("sh", "../../scripts/dist.sh", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	unpacked := filepath.Join(dir, "calbank-v9.8.7-"+runtime.GOOS+"-"+runtime.GOARCH)
	succeeds(t, "tar", "-C", dir, "-xzf", unpacked+".tar.gz")

	for _, name := range []string{"atm", "rti"} {
		program := filepath.Join(unpacked, name)
		if version := succeeds(t, program, "--version"); !strings.Contains(version, "v9.8.7") {
			t.Errorf("%s --version = %q", name, version)
		}
		if runtime.GOOS == "linux" {
			requireStatic(t, program)
		}
	}
	if _, err := os.Stat(filepath.Join(unpacked, "docs", "operations.md")); err != nil {
		t.Error(err)
	}

	demo := harness.Run(t, filepath.Join(unpacked, "atm"), "demo", "--port", "0", "--config", filepath.Join(unpacked, "calbank.yaml"))
	demo.AwaitOutput("Card 1003")
	demo.Stop()
}

func requireStatic(t *testing.T, program string) {
	file, err := elf.Open(program)
	harness.Check(t, err)
	defer file.Close()
	if libraries, err := file.ImportedLibraries(); err != nil || len(libraries) > 0 {
		t.Errorf("%s needs %v, %v", program, libraries, err)
	}
}
