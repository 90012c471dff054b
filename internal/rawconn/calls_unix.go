//go:build unix && (!linux || race)

package rawconn

import (
	"errors"
	"syscall"
)

// Only Linux keeps the numbers of its calls stable. And the race detector must see the calls, to know
// that what is read was written before.

const supported = true

func read(fd uintptr, into []byte) (int, error)  { return call(syscall.Read, fd, into) }
func write(fd uintptr, data []byte) (int, error) { return call(syscall.Write, fd, data) }

func call(do func(int, []byte) (int, error), fd uintptr, b []byte) (int, error) {
	for {
		if n, err := do(int(fd), b); !errors.Is(err, syscall.EINTR) {
			return n, err
		}
	}
}
