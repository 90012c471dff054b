//go:build !linux

package demo

import (
	"io"
	"net"
	"net/netip"
	"syscall"
)

// childAttributes keep Ctrl-C from the child, which the parent stops in good order. If the parent is
// killed, the child sees its standard input close.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// holdPort only finds a port that is free now. Elsewhere than on Linux, holding it would shut out the
// node too.
func holdPort(at netip.AddrPort) (io.Closer, int, error) {
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return nil, 0, err
	}
	return listener, listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
