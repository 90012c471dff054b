package cluster

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"calbank/internal/api"
)

const (
	idlePoll    = 500 * time.Millisecond
	watchedPoll = 250 * time.Millisecond
	watchedFor  = 3 * time.Second // after a call of View

	// answerTimeout is how long a node has to answer before it counts as down.
	answerTimeout = 1500 * time.Millisecond
	// downGrace is how long a caller waits for a node that is down already, in case it has just returned.
	downGrace = 200 * time.Millisecond
)

// poll keeps one node's state fresh and its settings and faults current. Each node has a loop of its
// own, so a paused one delays no other.
func (c *Cluster) poll(polling context.Context, n *node) {
	for {
		next := time.Now().Add(idlePoll)
		watched := c.Watched()
		if watched {
			next = time.Now().Add(watchedPoll)
		}
		ctx, cancel := context.WithTimeout(polling, answerTimeout)
		err := c.reconcile(ctx, n)
		refused, answers := errors.AsType[refusal](err)
		if answers {
			c.noteRefusal(n, refused)
		}
		switch {
		case !n.isATM:
		case err == nil || answers:
			c.readDetails(ctx, n, watched)
		default:
			c.checkFolder(n)
			c.relocate(polling, n)
		}
		cancel()
		select {
		case <-polling.Done():
			return
		case <-n.nudge:
		case <-time.After(time.Until(next)):
		}
	}
}

// PollNow has every node polled without waiting for its turn.
func (c *Cluster) PollNow() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nudgeAll()
}

func (c *Cluster) noteRefusal(n *node, refused refusal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.refusal != refused.Error() {
		n.refusal = refused.Error()
		c.log.Warn("node refuses the newest settings or faults", "peer", n.Name, "cause", n.refusal)
	}
}

// nudgeAll needs c.mu.
func (c *Cluster) nudgeAll() {
	for _, n := range c.polled {
		select {
		case n.nudge <- struct{}{}:
		default:
		}
	}
}

// read asks a node for its state, and adopts its settings and faults if they are the newest.
func (c *Cluster) read(ctx context.Context, n *node) error {
	asked := time.Now()
	state, err := n.client.State(ctx)
	if err == nil && (state.Name != n.Name || n.isATM && state.Status == nil) {
		err = fmt.Errorf("%s answers as %.64q", n.URL, state.Name)
	}
	if err != nil {
		// The node may return at another address, and each connection to the old one would cost a timeout.
		n.pool.CloseIdleConnections()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.markDown(n, asked, err)
		return err
	}
	if asked.Before(c.resetAt) {
		return errors.New("the bank has started over")
	}
	if state.Faults.Revision > c.faults.Revision {
		c.faults = state.Faults
	}
	if state.Status != nil {
		c.adoptSettings(n, state.Status)
	}
	if !asked.Before(n.askedAt) {
		if n.isATM {
			c.adoptEpoch(n, state.Status.Epoch)
		}
		if n.reach == down && !n.seenAt.IsZero() {
			c.log.Info("node is reachable again", "peer", n.Name)
		}
		n.reach, n.askedAt, n.state, n.seenAt, n.problem = up, asked, state, time.Now(), ""
		n.lost = n.isATM && state.Status.Rebuilding
	}
	return nil
}

// markDown needs c.mu. A failure is old news if a later call has succeeded.
func (c *Cluster) markDown(n *node, asked time.Time, cause error) {
	if asked.Before(n.askedAt) || c.open.Err() != nil {
		return
	}
	if wrapped, ok := errors.AsType[*url.Error](cause); ok {
		cause = wrapped.Err
	}
	problem := cause.Error()
	if errors.Is(cause, context.DeadlineExceeded) {
		problem = fmt.Sprintf("no answer within %v", answerTimeout)
	}
	// A node that is still starting is not worth a line, but one that refuses the panel is.
	if n.reach == up || problem != n.problem && api.StatusOf(cause) != 0 {
		c.log.Warn("node is unreachable", "peer", n.Name, "cause", problem)
	}
	n.reach, n.askedAt, n.problem = down, asked, problem
}

// reconcile reads a node, and gives it the newest settings and faults if it lacks them.
func (c *Cluster) reconcile(ctx context.Context, n *node) error {
	if err := c.read(ctx, n); err != nil {
		return err
	}
	c.mu.Lock()
	state, settings, faults := n.state, c.settings, c.faults
	c.mu.Unlock()

	staleFaults := state.Faults.Revision < faults.Revision
	staleSettings := n.isATM && state.Status != nil && state.Status.Revision < settings.Revision
	if !staleFaults && !staleSettings {
		return nil
	}
	var faultsErr, settingsErr error
	if staleFaults {
		faultsErr = asRefusal(n.client.PutFaults(ctx, faults))
	}
	if staleSettings {
		settingsErr = asRefusal(n.client.PutSettings(ctx, *settings))
	}
	return errors.Join(faultsErr, settingsErr, c.read(ctx, n))
}

// gather runs call on each of nodes at once, and names those for which it did not succeed in time.
func (c *Cluster) gather(ctx context.Context, nodes []*node, call func(context.Context, *node) error) []string {
	return c.gatherWithin(ctx, answerTimeout, nodes, call)
}

// gatherWithin gives the calls timeout. They outlive a caller that leaves, so a change is never half sent.
func (c *Cluster) gatherWithin(ctx context.Context, timeout time.Duration, nodes []*node, call func(context.Context, *node) error) []string {
	grace, cancel := context.WithTimeout(ctx, downGrace)
	defer cancel()
	results := make([]chan error, len(nodes))
	waits := make([]context.Context, len(nodes))

	c.mu.Lock()
	for i, n := range nodes {
		results[i], waits[i] = make(chan error, 1), ctx
		if n.reach == down {
			waits[i] = grace
		}
		if c.open.Err() != nil {
			results[i] <- c.open.Err()
			continue
		}
		c.tasks.Go(func() {
			ctx, cancel := context.WithTimeout(c.open, timeout)
			defer cancel()
			results[i] <- call(ctx, n)
		})
	}
	c.mu.Unlock()

	failed := []string{}
	for i, n := range nodes {
		if await(waits[i], results[i]) != nil {
			failed = append(failed, n.Name)
		}
	}
	return failed
}

// await prefers a result that is there to a context that has ended.
func await(ctx context.Context, result <-chan error) error {
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-result:
		return err
	default:
		return ctx.Err()
	}
}
