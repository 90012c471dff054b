//go:build !js

package textfile

import (
	"os"
	"syscall"
)

// lock lasts until the folder is closed. On a file system without locks it does nothing.
func lock(folder *os.File) { _ = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX) }
