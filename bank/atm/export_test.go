package atm

import "time"

// StickDisk makes the node's disk seem not to have answered for a minute, until free is called.
func (n *Node) StickDisk() (free func()) { return n.StickDiskAfter(func() {}) }

// StickDiskAfter is StickDisk, and calls early while the disk is only slow.
func (n *Node) StickDiskAfter(early func()) (free func()) {
	n.mu.Lock()
	back := n.mu.atDisk()
	early()
	n.mu.since.Store(new(time.Now().Add(-time.Minute)))
	return func() {
		back()
		n.mu.Unlock()
	}
}

// KeptCalls counts the calls that wait for an answer or a settlement.
func (n *Node) KeptCalls() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	kept := len(n.followed.pending) + len(n.followed.unsettled)
	for _, waiters := range n.waiters {
		kept += len(waiters)
	}
	return kept
}
