package atm

import "time"

// StickDisk makes the node's disk seem not to have answered for a minute, until free is called.
func (n *Node) StickDisk() (free func()) {
	n.mu.Lock()
	back := n.mu.atDisk()
	n.mu.since.Store(new(time.Now().Add(-time.Minute)))
	return func() {
		back()
		n.mu.Unlock()
	}
}
