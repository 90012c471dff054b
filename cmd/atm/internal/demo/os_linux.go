package demo

import (
	"io"
	"net/netip"
	"os"
	"syscall"
)

// childAttributes keep Ctrl-C from the child, which the parent stops in good order, and have the
// kernel kill the child with the parent, even one that is stopped or stuck.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// holdPort binds a socket and does not listen on it. The kernel then gives the port to nobody who
// asks for a free one, and refuses callers while the port's node is down, yet the node can listen on it.
func holdPort(at netip.AddrPort) (io.Closer, int, error) {
	family, wanted := syscall.AF_INET6, syscall.Sockaddr(&syscall.SockaddrInet6{Addr: at.Addr().As16(), Port: int(at.Port())})
	if at.Addr().Is4() {
		family, wanted = syscall.AF_INET, &syscall.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}
	}
	fd, err := syscall.Socket(family, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, 0, err
	}
	hold := os.NewFile(uintptr(fd), "port")
	port, err := bind(fd, wanted)
	if err != nil {
		hold.Close()
		return nil, 0, err
	}
	return hold, port, nil
}

func bind(fd int, wanted syscall.Sockaddr) (port int, err error) {
	if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return 0, err
	}
	if err := syscall.Bind(fd, wanted); err != nil {
		return 0, err
	}
	bound, err := syscall.Getsockname(fd)
	switch bound := bound.(type) {
	case *syscall.SockaddrInet4:
		port = bound.Port
	case *syscall.SockaddrInet6:
		port = bound.Port
	}
	return port, err
}
