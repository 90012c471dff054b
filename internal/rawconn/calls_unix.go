//go:build unix && (!linux || race)

package rawconn

import "syscall"

// Only Linux keeps the numbers of its calls stable. And the race detector must see the calls, to know
// that what is read was written before.

const supported = true

func read(fd uintptr, into []byte) (int, error)  { return syscall.Read(int(fd), into) }
func write(fd uintptr, data []byte) (int, error) { return syscall.Write(int(fd), data) }
