package fed

import "calbank/reactors"

// Mark is how far a durable member's output is stored: all that it sent at or before Tag, and a
// bound on its promises. Nothing leaves the member ahead of its mark.
type Mark struct {
	Tag     reactors.Tag
	Promise reactors.Time
}

// Unstored returns the mark that the last Step's output waits for, if it does.
func (n *Node) Unstored() (needed Mark, waiting bool) {
	needed = Mark{reactors.Never, reactors.Never.Time}
	for _, f := range n.federates {
		if f.withheld {
			needed, waiting = Mark{needed.Tag.Max(f.needed.Tag), max(needed.Promise, f.needed.Promise)}, true
		}
	}
	return needed, waiting
}

// Stored moves the mark. A Step is then due, which sends what waited for it.
func (n *Node) Stored(m Mark) { n.stored = m }

// mayFlush reports whether a durable federate's output may leave, and the clock reading to promise by.
func (f *Federate) mayFlush(now reactors.Time) (reactors.Time, bool) {
	n, promise := f.node, f.promise(now).Time
	if commit := n.config.Durable.Commit; commit != nil {
		f.withheld = !commit(promise)
		return now, !f.withheld
	}
	f.needed = Mark{f.Tag(), promise}
	unstored := n.stored.Tag.Before(f.Tag())
	f.withheld = unstored || promise > n.stored.Promise
	// On a slow disk the clock is always past the bound. What is stored must leave all the same.
	now = min(now, n.stored.Promise)
	return now, !unstored && f.promise(now).Time <= n.stored.Promise
}
