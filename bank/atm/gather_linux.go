package atm

import "syscall"

// yieldCore is a raw call, since Go would take a slow one for blocked and start another thread.
func yieldCore() { _, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) }
