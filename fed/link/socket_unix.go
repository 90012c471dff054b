//go:build unix

package link

import (
	"net"
	"syscall"
)

// nonblockingWriter returns a function that writes as much as the kernel takes at once. It reports no
// error: the blocking write of the remainder meets it again.
func nonblockingWriter(c net.Conn) func([]byte) int {
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		return writeNothing
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return writeNothing
	}
	// The closure and its variables are made once, so that a write allocates nothing.
	var pending []byte
	var written int
	write := func(fd uintptr) bool {
		written, _ = syscall.Write(int(fd), pending)
		return true
	}
	return func(b []byte) int {
		pending = b
		if raw.Write(write) != nil {
			return 0
		}
		return max(written, 0)
	}
}
