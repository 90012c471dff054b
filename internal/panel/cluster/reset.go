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
	c.setReplacing(true)
	defer c.setReplacing(false)
	if err := c.supervisor.Reset(c.forgetBank); err != nil {
		return fmt.Errorf("start over: %w", err)
	}
	c.Refresh(ctx)
	return nil
}

// forgetBank keeps the old bank's settings and faults from being passed on to the new one.
func (c *Cluster) forgetBank() {
	c.forgetHistory()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.settings, c.unchecked = nil, nil
}

// forgetHistory drops the faults, and all that the stopped nodes have said.
func (c *Cluster) forgetHistory() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.resetAt, c.faults, c.epoch = time.Now(), api.NodeFaults{}, nil
	for _, n := range c.polled {
		n.reach, n.askedAt, n.seenAt = untried, c.resetAt, time.Time{}
		n.state, n.details, n.problem = api.NodeState{}, details{}, "starting over"
		n.lost = false
	}
}
