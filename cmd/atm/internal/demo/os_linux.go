package demo

import (
	"io"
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
func holdPort(port int) (io.Closer, int, error) {
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, 0, err
	}
	hold := os.NewFile(uintptr(fd), "port")
	if port, err = bindLoopback(fd, port); err != nil {
		hold.Close()
		return nil, 0, err
	}
	return hold, port, nil
}

func bindLoopback(fd, port int) (int, error) {
	if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return 0, err
	}
	if err := syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}); err != nil {
		return 0, err
	}
	bound, err := syscall.Getsockname(fd)
	if err != nil {
		return 0, err
	}
	return bound.(*syscall.SockaddrInet4).Port, nil
}
