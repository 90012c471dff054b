package e2e

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// restartUnder runs an ATM again from a shell script, whose "$@" is the ATM's command.
func restartUnder(t *testing.T, h *harness.Hosted, name, script string) *harness.Process {
	t.Helper()
	h.Processes[name].Stop()
	p := harness.Run(t, "/bin/sh", "-c", script, "sh", testbin.ATM(t), "serve", "--config", h.Plan.Write(t), "--name", name)
	h.Processes[name] = p
	h.AwaitReady(h.ATMs...)
	return p
}

func TestIdleConnectionsLeaveDescriptorsForTheLinks(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	crowded := restartUnder(t, h, "atm-1", `ulimit -n 256; exec "$@"`)
	for range 300 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(h.URL("atm-1"), "http://"))
		harness.Check(t, err)
		defer conn.Close()
	}
	crowded.AwaitOutput("at the limit of HTTP connections")

	// The crowded ATM needs new descriptors for the link to this RTI, and for a new caller.
	h.Processes["rti"].Stop()
	h.Start("rti")
	expect(t, h.SignIn("atm-2", "1001").Withdraw(10*dollar), "approved final $90.00")
	harness.Check(t, client.New(h.URL("atm-1"), "").Using(client.NewHTTPClient(nil)).Healthy(t.Context()))
	if strings.Contains(crowded.Output(), "too many open files") {
		t.Error("the ATM ran out of descriptors")
	}
	expectDrain(t, crowded)
}

// fullPipe returns the path of a pipe that takes no more, and its reader.
func fullPipe(t *testing.T) (string, *os.File) {
	path := filepath.Join(t.TempDir(), "log")
	harness.Check(t, unix.Mkfifo(path, 0o600))
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	harness.Check(t, err)
	for err == nil {
		_, err = unix.Write(fd, make([]byte, 4096))
	}
	reader := os.NewFile(uintptr(fd), path)
	t.Cleanup(func() { reader.Close() })
	return path, reader
}

func TestAnATMOutlivesTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	for _, goesAway := range []bool{false, true} {
		path, reader := fullPipe(t)
		p := restartUnder(t, h, "atm-1", `exec "$@" >`+path+` 2>&1`)
		if goesAway {
			reader.Close()
		}
		// Each change of mode is logged.
		h.SetMode(config.AvailabilityFirst)
		h.SetMode(config.ConsistencyFirst)
		expect(t, h.SignIn("atm-1", "1001").Balance(), "approved final $100.00")
		expectDrain(t, p)
	}
}

func TestTheDemoOutlivesTheReaderOfItsOutput(t *testing.T) {
	t.Parallel()
	path, reader := fullPipe(t)
	dir := t.TempDir()
	p := harness.Run(t, "/bin/sh", "-c", `exec "$@" >`+path+` 2>&1`, "sh",
		testbin.ATM(t), "demo", "--atms", "2", "--port", "0", "--data", dir, "--log-level", "debug")
	harness.Await(t, "the demo is up", func() error {
		_, err := os.Stat(filepath.Join(dir, "demo.json"))
		return err
	})
	reader.Close()
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 0 {
		t.Errorf("the demo exited with status %d", status)
	}
}
