package cluster

import (
	"cmp"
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
	// maxUnwatched is the most accounts that an ATM is made to sort while nobody looks at their balances.
	maxUnwatched = 5000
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
	// ChangedAt is when either was last changed.
	ChangedAt time.Time
	// Supervised says whether Kill and Start work.
	Supervised bool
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
}

// Event is an arrival or an answer at the ATM named Node.
type Event struct {
	Node string
	atm.Event
	Via bank.Stamp // when the RTI took in what it relayed; 0 if that is not known
}

// details are what an ATM is asked for beside its state.
type details struct {
	started   bank.Stamp // the run of the process that lastEvent and diagram belong to
	revision  int64      // of the settings that diagram shows, since its delays follow the tolerance
	epoch     uint64     // likewise, since the program follows the epoch
	lastEvent uint64
	diagram   reactors.Diagram
	balances  []api.Balance
	progress  [2]uint64 // the settled and unsettled entries when balances were read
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
	for _, n := range c.roster {
		seen := NodeView{Name: n.Name, URL: cmp.Or(n.PublicURL, n.state.PublicURL, n.URL), Up: n.reach == up, Problem: n.problem, SeenAt: n.seenAt}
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
	c.mu.Lock()
	defer c.mu.Unlock()
	unseen := min(c.eventCount-min(cursor, c.eventCount), uint64(len(c.events)))
	return slices.Clone(c.events[len(c.events)-int(unseen):]), c.eventCount
}

// readDetails is called only by the node's own loop. What it fails to read, the next poll reads.
func (c *Cluster) readDetails(ctx context.Context, n *node, watched bool) {
	c.mu.Lock()
	d, state := n.details, n.state
	c.mu.Unlock()

	status := state.Status
	if status == nil {
		return // The reading that began this poll lost to a later failure.
	}
	if d.started != state.Started {
		d = details{started: state.Started, revision: -1, diagram: d.diagram, balances: d.balances}
	}
	var epoch uint64
	if status.Epoch != nil {
		epoch = status.Epoch.Number
	}
	if watched && (d.revision != status.Revision || d.epoch != epoch) {
		if diagram, err := n.client.Diagram(ctx); err == nil {
			d.revision, d.epoch, d.diagram = status.Revision, epoch, diagram
		}
	}
	progress := [2]uint64{status.Totals.Entries, uint64(status.Unsettled)}
	if watched || progress != d.progress && status.Totals.Accounts <= maxUnwatched {
		if balances, err := n.client.Balances(ctx, MaxBalances); err == nil {
			d.progress, d.balances = progress, balances.Balances
		}
	}
	sampled, _ := n.client.Events(ctx, d.lastEvent)
	events := make([]Event, len(sampled))
	for i, event := range sampled {
		d.lastEvent, events[i] = max(d.lastEvent, event.Number), Event{Node: n.Name, Event: event}
	}
	c.timeRelays(ctx, events)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.events = append(c.events, events...)
	c.events, c.eventCount = c.events[max(0, len(c.events)-maxEvents):], c.eventCount+uint64(len(events))
	n.details = d
}

// timeRelays asks the first RTI that is up when it took in what it relayed. A slow one must not hold up the poll.
func (c *Cluster) timeRelays(ctx context.Context, events []Event) {
	var relayed []*Event
	var asked []api.Relay
	for i, e := range events {
		if e.Relayed {
			relayed, asked = append(relayed, &events[i]), append(asked, api.Relay{From: e.From, Stamp: e.Stamp})
		}
	}
	c.mu.Lock()
	rtis := c.roster.where(func(n *node) bool { return !n.isATM && n.reach == up })
	c.mu.Unlock()
	if len(asked) == 0 || len(rtis) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout/3)
	defer cancel()
	answers, _ := rtis[0].client.Relays(ctx, asked) // An RTI of the first release has no such route.
	for i, answer := range answers[:min(len(answers), len(relayed))] {
		if answer.At <= relayed[i].At {
			relayed[i].Via = answer.At
		}
	}
}
