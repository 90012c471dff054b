package cluster

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"calbank/internal/api"
)

// BeforeReset has Reset call stop first, to end whatever would go on acting on the old bank.
func (c *Cluster) BeforeReset(stop func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.beforeReset = append(c.beforeReset, stop)
}

// Reset moves the bank aside, and returns once a new one serves, with its first settings and no faults.
func (c *Cluster) Reset(ctx context.Context) error {
	if !c.Supervised() {
		return api.Errorf(http.StatusNotImplemented, "only `atm demo` can start over: this panel did not start the nodes")
	}
	if !c.resetting.TryLock() {
		return api.Errorf(http.StatusConflict, "the bank is starting over already")
	}
	defer c.resetting.Unlock()
	c.mu.Lock()
	stops := slices.Clone(c.beforeReset)
	c.mu.Unlock()
	for _, stop := range stops {
		stop()
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	c.endChange(api.Errorf(http.StatusConflict, "the bank has started over"))
	c.serving.Lock()
	defer c.serving.Unlock()
	if err := c.supervisor.Reset(c.forgetBank); err != nil {
		return fmt.Errorf("start over: %w", err)
	}
	c.Refresh(ctx)
	return nil
}

// forgetBank keeps the old bank's settings and faults from being passed on to the new one.
func (c *Cluster) forgetBank() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.resetAt, c.settings, c.unchecked, c.faults = time.Now(), nil, nil, api.NodeFaults{}
	c.epoch = nil
	for _, n := range c.polled {
		n.reach, n.askedAt, n.seenAt = untried, c.resetAt, time.Time{}
		n.state, n.details, n.problem = api.NodeState{}, details{}, "starting over"
	}
}
