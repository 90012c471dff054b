package cluster

import (
	"cmp"
	"slices"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/reactors"
)

// View is what the panel last heard. It shares memory with later views, so treat it as read-only.
type View struct {
	ATMs []NodeView
	RTIs []NodeView // the first, then its standbys
	// Settings are the newest, which an ATM that was down may not have yet. They are zero until an ATM answers.
	Settings config.Settings
	Faults   fault.Spec
	// ChangedAt is when the settings or the faults were last changed.
	ChangedAt time.Time
	// Supervised says whether Kill and Start work.
	Supervised bool
	// Survivors are the ATMs to Recover from. There are none while a majority of the folders is left.
	Survivors []string
	// Joining or Leaving names the ATM that this panel is adding or removing.
	Joining, Leaving string
}

// Nodes returns the ATMs, then the RTIs.
func (v View) Nodes() []NodeView { return slices.Concat(v.ATMs, v.RTIs) }

// Names returns the names of Nodes.
func (v View) Names() (names []string) {
	for _, n := range v.Nodes() {
		names = append(names, n.Name)
	}
	return names
}

// ATMNames returns the names of the ATMs.
func (v View) ATMNames() []string { return v.Names()[:len(v.ATMs)] }

// ATM returns the ATM of that name, and whether there is one.
func (v View) ATM(name string) (NodeView, bool) {
	if i := slices.IndexFunc(v.ATMs, func(n NodeView) bool { return n.Name == name }); i >= 0 {
		return v.ATMs[i], true
	}
	return NodeView{}, false
}

// NodeView is what the panel last heard of one node. That of a node that is down is as old as SeenAt.
type NodeView struct {
	Name    string
	URL     string // for a browser
	Up      bool
	Problem string    // why it is not up
	SeenAt  time.Time // zero if it has never answered

	// These are an ATM's. Diagram follows a moment after the first call of View.
	Status   atm.Status
	Balances []api.Balance // the first MaxBalances by id; Status.Totals counts them all
	Diagram  reactors.Diagram
	Tail     Tail
}

// View returns at once. While it is being called, the nodes are polled four times a second and not
// twice, and their diagrams are read as well.
func (c *Cluster) View() View {
	c.watch()
	return c.Peek()
}

// Watched reports whether View has been called lately.
func (c *Cluster) Watched() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.watchedAt) < watchedFor
}

func (c *Cluster) watch() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.watchedAt) >= watchedFor {
		c.nudgeAll()
	}
	c.watchedAt = time.Now()
}

// Peek is View for a caller that needs no diagrams. It does not speed up the polling.
func (c *Cluster) Peek() View {
	c.mu.Lock()
	defer c.mu.Unlock()
	view := View{Faults: c.faults.Spec.Clone(), Supervised: c.supervisor != nil}
	if view.Supervised {
		view.Survivors = c.survivors()
	}
	revision := c.faults.Revision
	if ch := c.change; ch != nil && ch.joins {
		view.Joining = ch.name
	} else if ch != nil {
		view.Leaving = ch.name
	}
	if c.settings != nil {
		view.Settings, revision = c.settings.Settings, max(revision, c.settings.Revision)
	}
	view.ChangedAt = time.UnixMicro(revision)
	for _, n := range c.polled {
		seen := NodeView{Name: n.Name, URL: cmp.Or(n.PublicURL, n.state.PublicURL, n.URL), Up: n.reach == up, Problem: n.problem, SeenAt: n.seenAt}
		if !n.isATM {
			view.RTIs = append(view.RTIs, seen)
			continue
		}
		if n.state.Status != nil {
			seen.Status = *n.state.Status
		}
		seen.Balances, seen.Diagram, seen.Tail = n.details.balances, n.details.diagram, n.details.tail
		view.ATMs = append(view.ATMs, seen)
	}
	return view
}
