package cluster

import (
	"context"
	"slices"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/reactors"
)

const (
	// MaxBalances bounds the accounts in a NodeView.
	MaxBalances = 500
	// maxEvents bounds the events kept for Events.
	maxEvents = 4096
)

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
	tail      Tail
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
	if watched || progress != d.progress {
		if balances, err := n.client.Balances(ctx, MaxBalances); err == nil {
			d.progress, d.balances = progress, balances.Balances
		}
	}
	d.tail = c.readTail(ctx, n, d.tail, status)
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
	rtis := c.polled.where(func(n *node) bool { return !n.isATM && n.reach == up })
	c.mu.Unlock()
	if len(asked) == 0 || len(rtis) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout/3)
	defer cancel()
	answers, _ := rtis[0].client.Relays(ctx, asked) // without them, the diagram only lacks a detail
	for i, answer := range answers[:min(len(answers), len(relayed))] {
		if answer.At <= relayed[i].At {
			relayed[i].Via = answer.At
		}
	}
}
