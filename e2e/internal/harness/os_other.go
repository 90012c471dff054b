//go:build !linux

package harness

import (
	"net"
	"syscall"
	"testing"
)

func diesWithTheTest() *syscall.SysProcAttr { return nil }

// FreeAddress returns a loopback address that is free now.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}
