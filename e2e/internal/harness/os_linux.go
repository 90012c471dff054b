package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// diesWithTheTest keeps a test that times out from leaving processes behind.
func diesWithTheTest() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// FreeAddress returns a loopback address that stays the test's own, also while no process listens on
// it: a socket that is bound but not listening keeps the kernel from handing the port out.
func FreeAddress(t testing.TB) string {
	t.Helper()
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	Check(t, err)
	t.Cleanup(func() { syscall.Close(fd) })
	Check(t, syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1))
	Check(t, syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(fd)
	Check(t, err)
	return fmt.Sprint("127.0.0.1:", bound.(*syscall.SockaddrInet4).Port)
}

// Family lists the process, if it lives, and all that it has started. They are told by their working
// folder, which outlasts their parent.
func (p *Process) Family() []string {
	links, _ := filepath.Glob("/proc/[0-9]*/cwd")
	var family []string
	for _, link := range links {
		if dir, _ := os.Readlink(link); dir == p.cmd.Dir {
			family = append(family, filepath.Dir(link))
		}
	}
	return family
}
