//go:build linux && !race

package rawconn

import (
	"syscall"
	"unsafe"
)

const supported = true

func read(fd uintptr, into []byte) (int, error)  { return call(syscall.SYS_READ, fd, into) }
func write(fd uintptr, data []byte) (int, error) { return call(syscall.SYS_WRITE, fd, data) }

// call needs no second try, since Linux interrupts only a call that sleeps.
func call(trap, fd uintptr, b []byte) (int, error) {
	n, _, errno := syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
