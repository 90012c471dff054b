package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

// expectFailedStart requires one line, a failing status and no process left behind.
func expectFailedStart(t *testing.T, p *harness.Process, words ...string) {
	t.Helper()
	expectRefusal(t, p, words...)
	if lines := strings.Count(p.Output(), "\n"); lines != 1 {
		t.Errorf("it wrote %d lines, want one", lines)
	}
	if family := p.Family(); len(family) > 0 {
		t.Errorf("%v are still running", family)
	}
}

func TestDemoRefusesAPortInUse(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Check(t, err)
	defer taken.Close()
	port := fmt.Sprint(taken.Addr().(*net.TCPAddr).Port)
	expectFailedStart(t, harness.Run(t, testbin.ATM(t), "demo", "--port", port, "--data", t.TempDir()), port, "in use")
}

func TestDemoRefusesAnUnwritableFolder(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "file") // permissions would not stop root
	harness.Check(t, os.WriteFile(file, nil, 0o600))
	dir := filepath.Join(file, "data")
	expectFailedStart(t, harness.Run(t, testbin.ATM(t), "demo", "--port", "0", "--data", dir), "cannot write", dir)
}

func TestDemoRefusesAFolderInUse(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	expectFailedStart(t, harness.Run(t, testbin.ATM(t), "demo", "--port", "0", "--data", d.Dir), d.Dir, "in use")
	if got := d.Info().Panel; got != d.Panel.URL() {
		t.Errorf("demo.json now names %s", got)
	}
	expect(t, d.SignIn("atm-1", "1001").Balance(), "approved final $100.00")
}

func TestDemoRefusesABuildWithoutCgo(t *testing.T) {
	t.Parallel()
	executable := filepath.Join(t.TempDir(), "atm")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", executable, "calbank/cmd/atm")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	expectFailedStart(t, harness.Run(t, executable, "demo", "--port", "0", "--data", t.TempDir()), "cgo", "C compiler")
}

func TestDemoDescribesItself(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	for _, text := range []string{d.Panel.URL(), d.URL("atm-1"), d.URL("atm-3"), "1001", "1111"} {
		d.Process.AwaitOutput(text)
	}
	stat, err := os.Stat(filepath.Join(d.Dir, "demo.json"))
	harness.Check(t, err)
	if stat.Mode().Perm() != 0o600 {
		t.Errorf("demo.json has mode %v", stat.Mode())
	}

	before := d.Info().Nodes[1]
	harness.Check(t, syscall.Kill(before.PID, syscall.SIGKILL))
	harness.Await(t, "the panel shows it", func() error {
		if node := d.Cluster().Node(before.Name); node.Up {
			return fmt.Errorf("%+v", node)
		}
		return nil
	})
	d.Start(before.Name)
	if after := d.Info().Nodes[1]; after.PID == before.PID || after.URL != before.URL {
		t.Errorf("%+v became %+v, want a new process on the same address", before, after)
	}
}

func TestNoChildOutlivesTheDemo(t *testing.T) {
	t.Parallel()
	for sig, status := range map[syscall.Signal]int{syscall.SIGINT: 0, syscall.SIGKILL: -1} {
		d := harness.StartDemo(t)
		if family := d.Process.Family(); len(family) != 5 {
			t.Fatalf("the demo is %v, want itself, three ATMs and the RTI", family)
		}
		d.Process.Signal(sig)
		if got := d.Process.Wait(); got != status {
			t.Errorf("%v: the status is %d, want %d", sig, got, status)
		}
		harness.Await(t, "the children are gone", func() error {
			if family := d.Process.Family(); len(family) > 0 {
				return fmt.Errorf("%v outlive %v", family, sig)
			}
			return nil
		})
	}
}
