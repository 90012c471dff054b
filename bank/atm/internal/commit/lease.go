package commit

import (
	"time"

	"calbank/bank"
)

const (
	// A lease is a stored bound on the teller's promises, so that it need not store each one. After a
	// restart the clock is held at the lease, so a longer one would cost a longer first wait.
	leaseLength = bank.Stamp(300 * time.Millisecond)
	leaseMargin = bank.Stamp(100 * time.Millisecond)
	// leaseCreep is the lease of a clock that is being held, and so gains a nanosecond a reading. A whole
	// lease would put it further ahead with each quick restart.
	leaseCreep = bank.Stamp(time.Millisecond)
	// quickCommit is the longest for which leaseMargin is enough.
	quickCommit = 25 * time.Millisecond
)

// Lease returns the stored bound on the teller's promises.
func (w *Writer) Lease() bank.Stamp { return w.lease }

// nextLease returns the lease to store, or 0 while the present one has room.
func (w *Writer) nextLease() bank.Stamp {
	wall, now := bank.Stamp(w.config.Time.Wall()), w.config.Now()
	// A lease must outlast the commit that stores it, and the few others of a step.
	slow := 4 * bank.Stamp(min(max(w.took-quickCommit, 0), time.Second))
	if w.lease-wall >= leaseMargin+slow && w.lease-now >= leaseCreep/2 {
		return 0
	}
	return max(wall+leaseLength+2*slow, now+leaseCreep)
}
