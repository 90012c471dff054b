package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// shownOutput is how much of a process's output a failed test shows.
const shownOutput = 12 << 10

// Process is a running command.
type Process struct {
	t      testing.TB
	name   string
	cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output strings.Builder
}

// Run starts a command in an empty folder. When the test ends it is killed, and a panic or a data race
// in its output fails the test.
func Run(t testing.TB, executable string, args ...string) *Process {
	t.Helper()
	p := &Process{
		t: t, name: filepath.Base(executable) + " " + strings.Join(args, " "),
		cmd: exec.Command(executable, args...), exited: make(chan struct{}),
	}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = t.TempDir(), p, p
	p.cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	p.cmd.SysProcAttr = diesWithTheTest()
	p.cmd.WaitDelay = Patience // the output stays open for as long as a child of the command lives
	Check(t, p.cmd.Start())
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // Wait reports the status
	}()
	t.Cleanup(p.finish)
	return p
}

func (p *Process) finish() {
	p.Kill()
	output := p.Output()
	for _, sign := range []string{"WARNING: DATA RACE", "panic: ", "panic serving", "fatal error: "} {
		if at := strings.Index(output, sign); at >= 0 {
			p.t.Errorf("%s:\n%s", p.name, output[at:min(at+shownOutput, len(output))])
			return
		}
	}
	if p.t.Failed() {
		p.t.Logf("%s:\n%s", p.name, output[max(0, len(output)-shownOutput):])
	}
}

// Write collects the process's output.
func (p *Process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

// Output returns all that the process and its children have written, to either stream.
func (p *Process) Output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

// AwaitOutput waits until the output holds text.
func (p *Process) AwaitOutput(text string) {
	p.t.Helper()
	Await(p.t, p.name+" has spoken", func() error {
		if !strings.Contains(p.Output(), text) {
			return fmt.Errorf("no %q in its output", text)
		}
		return nil
	})
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Running reports whether the process, or a child that shares its output, is alive.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal to the process alone.
func (p *Process) Signal(sig syscall.Signal) {
	_ = p.cmd.Process.Signal(sig) // fails only if it has exited
}

// Wait returns the exit status, which is -1 after a signal that the process did not handle.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s, or a child of it, is still running", p.name)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Kill ends the process with SIGKILL.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM and requires a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 0 {
		p.t.Fatalf("%s exited with status %d", p.name, status)
	}
}
