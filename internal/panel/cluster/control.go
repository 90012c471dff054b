package cluster

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"calbank/fed/fault"
	"calbank/internal/api"
)

const (
	startTimeout = 10 * time.Second
	startPoll    = 25 * time.Millisecond
)

// nextRevision follows the clock, so that it also passes revisions held only by nodes that a restarted
// panel has not reached.
func nextRevision(newest int64) int64 { return max(newest+1, time.Now().UnixMicro()) }

// Refresh reads every node, and brings those that are behind up to date.
func (c *Cluster) Refresh(ctx context.Context) { c.gather(ctx, c.nodes(), c.reconcile) }

func isUnmet(n *node) bool { return n.seenAt.IsZero() }

// meetNodes makes sure that a change builds on what the nodes hold, right after the panel starts.
func (c *Cluster) meetNodes(ctx context.Context) {
	c.mu.Lock()
	strangers := c.polled.where(isUnmet)
	c.mu.Unlock()
	c.gather(ctx, strangers, c.read)
}

// SetFaults replaces all faults. The zero Spec heals.
func (c *Cluster) SetFaults(ctx context.Context, spec fault.Spec) (api.FaultsChange, error) {
	return c.UpdateFaults(ctx, func(s *fault.Spec) { *s = spec })
}

// UpdateFaults lets edit change a copy of the faults in force, with no other change in between.
// Edit must not call the Cluster.
func (c *Cluster) UpdateFaults(ctx context.Context, edit func(*fault.Spec)) (api.FaultsChange, error) {
	c.serving.RLock()
	defer c.serving.RUnlock()
	c.meetNodes(ctx)
	faults, before, err := c.reviseFaults(edit)
	if err != nil {
		return api.FaultsChange{}, err
	}
	nodes := c.nodes()
	sent := c.deliver(ctx, nodes, func(ctx context.Context, n *node) error {
		return c.send(ctx, n, func() error { return n.client.PutFaults(ctx, faults) })
	})
	if sent.refusedByAll(nodes) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.faults.Revision == faults.Revision {
			c.faults = before
		}
		return api.FaultsChange{}, sent.err(calledOff)
	}
	return api.FaultsChange{Spec: faults.Spec.Clone(), Unreachable: sent.unreachable}, sent.err(standsElsewhere)
}

func (c *Cluster) reviseFaults(edit func(*fault.Spec)) (revised, before api.NodeFaults, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	spec := c.faults.Spec.Clone()
	edit(&spec)
	if err := spec.Validate(c.polled.names()); err != nil {
		return revised, before, api.Invalid("%v", err)
	}
	before = c.faults
	c.faults = api.NodeFaults{Spec: spec.Placed(c.polled.atms().names()), Revision: nextRevision(c.faults.Revision)}
	return c.faults, before, nil
}

// send makes a change at one node and reads it back, so that the next View shows it.
func (c *Cluster) send(ctx context.Context, n *node, put func() error) error {
	err := asRefusal(put())
	_ = c.read(ctx, n) // The change stands even if this fails, and a failure marks the node as down.
	return err
}

func (c *Cluster) supervised(name string) (*node, error) {
	n, err := c.nodes().find(name)
	if err == nil && c.supervisor == nil {
		err = api.Errorf(http.StatusNotImplemented,
			"only `atm demo` can do this: this panel did not start the nodes")
	}
	return n, err
}

// Kill ends a node's process with SIGKILL.
func (c *Cluster) Kill(name string) error {
	n, err := c.supervised(name)
	if err != nil {
		return err
	}
	if err := c.supervisor.Kill(n.Name); err != nil {
		return fmt.Errorf("kill %s: %w", n.Name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.markDown(n, time.Now(), errors.New("killed from the panel"))
	return nil
}

// Start starts a node again, and returns once it answers and has the newest settings and faults.
func (c *Cluster) Start(ctx context.Context, name string) error {
	n, err := c.supervised(name)
	if err != nil {
		return err
	}
	if err := c.supervisor.Start(n.Name); err != nil {
		return fmt.Errorf("start %s: %w", n.Name, err)
	}
	// A caller that leaves must not make the node look down.
	starting, cancel := context.WithTimeout(c.open, startTimeout)
	defer cancel()
	for {
		err := c.reconcile(starting, n)
		if err == nil {
			return nil
		}
		select {
		case <-time.After(startPoll):
		case <-ctx.Done():
			return ctx.Err()
		case <-starting.Done():
			return api.Errorf(http.StatusGatewayTimeout, "%s was started but does not answer: %v", n.Name, err)
		}
	}
}

// Destroy ends a node's process with SIGKILL, and deletes its data. Start then brings it up empty.
func (c *Cluster) Destroy(name string) error {
	n, err := c.supervised(name)
	if err != nil {
		return err
	}
	if err := c.supervisor.Destroy(n.Name); err != nil {
		return fmt.Errorf("destroy %s: %w", n.Name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.markDown(n, time.Now(), errors.New("destroyed from the panel"))
	n.state, n.details, n.lost = api.NodeState{}, details{}, n.isATM // what it knew is gone
	return nil
}
