// Package compare runs an experiment's policies in the simulation, beside the live bank, and records a
// simulated run as the panel records the live one.
package compare

import (
	"context"
	"math"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/timeline"
	"calbank/internal/simbank"
)

// Record simulates one policy, and returns the run with its timeline. Looking on does not change a run, so it is the
// one that experiment.Simulate reports with the same seed.
func Record(
	ctx context.Context, f *experiment.File, policy experiment.Policy, o experiment.Options,
) (experiment.Run, timeline.Timeline, error) {
	camera := &camera{nodes: map[string]*watched{}}
	o.Watch = camera.follow
	run, err := experiment.SimulateOne(ctx, f, policy, o)
	if err != nil {
		return run, nil, err
	}
	// The last scenes show the bank at rest.
	err = camera.bank.Run(2*timeline.SceneEvery, nil)
	return run, camera.recorder.Timeline(), err
}

// camera takes the scenes of a simulated bank.
type camera struct {
	bank     *simbank.Bank
	recorder timeline.Recorder
	nodes    map[string]*watched
}

// watched is what has been seen of a node. As on the live panel, it stays while the node is down.
type watched struct {
	view      cluster.NodeView
	disk      *simbank.Disk
	core      *atm.Core // of its latest start
	lastEvent uint64
}

func (c *camera) follow(b *simbank.Bank) {
	c.bank = b
	c.takeScenes()
}

func (c *camera) takeScenes() {
	b := c.bank
	view := cluster.View{Settings: b.Settings(), Faults: b.Faults(), ChangedAt: b.ChangedAt()}
	var events []cluster.Event
	for _, n := range b.Nodes() {
		if seen := c.nodes[n.Name]; seen == nil || seen.disk != n.Disk() {
			c.nodes[n.Name] = &watched{view: cluster.NodeView{Name: n.Name}, disk: n.Disk()}
		}
		seen := c.nodes[n.Name]
		seen.view.Up = n.Up()
		if !n.IsATM() {
			view.RTIs = append(view.RTIs, seen.view)
			continue
		}
		events = append(events, seen.newEvents()...) // It may have died since the last scene.
		if n.Up() {
			seen.view.SeenAt = b.Now()
			seen.read(n.Core())
			events = append(events, seen.newEvents()...)
			seen.readTail(n, c.recorder.Followed())
		}
		view.ATMs = append(view.ATMs, seen.view)
	}
	c.recorder.Record(b.Now(), view, events, timeline.Interest{Previous: c.recorder.Followed()})
	b.After(timeline.SceneEvery, c.takeScenes)
}

// read brings the view of a running ATM up to date.
func (w *watched) read(core *atm.Core) {
	if core != w.core {
		w.core, w.lastEvent = core, 0
	}
	w.view.Status, w.view.Balances = core.Status(), nil
	balances, _ := core.Balances(math.MaxInt)
	for _, b := range balances {
		w.view.Balances = append(w.view.Balances, api.BalanceOf(b))
	}
}

func (w *watched) newEvents() (events []cluster.Event) {
	if w.core == nil {
		return nil
	}
	for _, event := range w.core.Events(w.lastEvent) {
		w.lastEvent, events = event.Number, append(events, cluster.Event{Node: w.view.Name, Event: event})
	}
	return events
}

// readTail leaves the ATM unread if it fails, as the live panel does.
func (w *watched) readTail(n *simbank.Node, account bank.AccountID) {
	if tail, err := n.Core().Tail(context.Background(), n.Disk().Journal, account); err == nil {
		w.view.Tail = cluster.Tail{Tail: api.TailOf(tail), ReadAt: w.view.SeenAt}
	}
}
