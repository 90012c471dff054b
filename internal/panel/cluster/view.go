package cluster

import (
	"context"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/reactors"
)

const (
	// MaxBalances bounds the accounts in a NodeView.
	MaxBalances = 500
	// maxEvents bounds the events kept for Events.
	maxEvents = 4096
)

// View is what the panel last heard. It shares memory with later views, so treat it as read-only.
type View struct {
	ATMs []NodeView
	RTIs []NodeView // the first, then its standbys
	// Settings are the newest, which an ATM that was down may not have yet. They are zero until an ATM answers.
	Settings config.Settings
	Faults   fault.Spec
	// Supervised says whether Kill and Start work.
	Supervised bool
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

// NodeView is what the panel last heard of one node. That of a node that is down is as old as SeenAt.
type NodeView struct {
	Name    string
	URL     string // for a browser
	Up      bool
	Problem string    // why it is not up
	SeenAt  time.Time // zero if it has never answered

	// These are an ATM's. Balances and Diagram follow a moment after the first call of View.
	Status   atm.Status
	Balances []api.Balance // the first MaxBalances by id; Status.Totals counts them all
	Diagram  reactors.Diagram
}

// Event is an arrival or an answer at the ATM named Node.
type Event struct {
	Node string `json:"node"`
	atm.Event
}

// details are read from an ATM only while someone is looking.
type details struct {
	started   bank.Stamp // the run of the process that lastEvent and diagram belong to
	revision  int64      // of the settings that diagram shows, since its delays follow the tolerance
	lastEvent uint64
	diagram   reactors.Diagram
	balances  []api.Balance
}

// View returns at once. While it is being called, the nodes are polled four times a second, and their
// balances, events and diagrams are read as well.
func (c *Cluster) View() View {
	c.watch()
	return c.Peek()
}

func (c *Cluster) watch() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.watchedAt) >= watchedFor {
		c.nudgeAll()
	}
	c.watchedAt = time.Now()
}

// Peek is View for a caller that needs no balances, events or diagrams. It does not speed up the polling.
func (c *Cluster) Peek() View {
	c.mu.Lock()
	defer c.mu.Unlock()
	view := View{Faults: c.faults.Spec.Clone(), Supervised: c.supervisor != nil}
	if c.settings != nil {
		view.Settings = c.settings.Settings
	}
	for _, n := range c.roster {
		seen := NodeView{Name: n.Name, URL: n.PublicURL, Up: n.reach == up, Problem: n.problem, SeenAt: n.seenAt}
		if !n.isATM {
			view.RTIs = append(view.RTIs, seen)
			continue
		}
		if n.state.Status != nil {
			seen.Status = *n.state.Status
		}
		seen.Balances, seen.Diagram = n.details.balances, n.details.diagram
		view.ATMs = append(view.ATMs, seen)
	}
	return view
}

// Events returns the events of all ATMs that were read after cursor, in the order in which they were
// read, and the cursor for the next call. Start with 0. Like View, it returns at once.
func (c *Cluster) Events(cursor uint64) ([]Event, uint64) {
	c.watch()
	c.mu.Lock()
	defer c.mu.Unlock()
	unseen := min(c.eventCount-min(cursor, c.eventCount), uint64(len(c.events)))
	return slices.Clone(c.events[len(c.events)-int(unseen):]), c.eventCount
}

// readDetails is called only by the node's own loop. What it fails to read, the next poll reads.
func (c *Cluster) readDetails(ctx context.Context, n *node) {
	c.mu.Lock()
	d, state := n.details, n.state
	c.mu.Unlock()

	if state.Status == nil {
		return // The reading that began this poll lost to a later failure.
	}
	if d.started != state.Started {
		d.lastEvent = 0
	}
	if d.started != state.Started || d.revision != state.Status.Revision {
		diagram, err := n.client.Diagram(ctx)
		if err != nil {
			return
		}
		d.started, d.revision, d.diagram = state.Started, state.Status.Revision, diagram
	}
	if balances, err := n.client.Balances(ctx, MaxBalances); err == nil {
		d.balances = balances.Balances
	}
	events, _ := n.client.Events(ctx, d.lastEvent)

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, event := range events {
		d.lastEvent = max(d.lastEvent, event.Number)
		c.events = append(c.events, Event{n.Name, event})
		c.eventCount++
	}
	c.events = c.events[max(0, len(c.events)-maxEvents):]
	n.details = d
}
