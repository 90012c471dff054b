package cluster

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"calbank/internal/api"
)

// change is the adding or removing of an ATM that this panel has asked for.
type change struct {
	name  string
	joins bool
	asked time.Time // when the ATMs had heard of it
	ended chan struct{}
	err   error // why it was given up; read it after ended
}

func (ch *change) underWay() error {
	if ch.joins {
		return api.Errorf(http.StatusConflict, "another change is under way: %s is joining; wait, or remove it to call that off", ch.name)
	}
	return api.Errorf(http.StatusConflict, "another change is under way: %s is leaving", ch.name)
}

// tellATMs asks the active ATMs for a change. It returns a refusal only
// if none accepts, since one that has just been cut off refuses what the majority can do.
func (c *Cluster) tellATMs(ctx context.Context, ch *change) error {
	c.mu.Lock()
	active := c.polled.atms().where(func(n *node) bool { return !c.isLeftOut(n) })
	c.mu.Unlock()
	var refusals sync.Map
	failed := c.gather(context.WithoutCancel(ctx), active, func(ctx context.Context, n *node) error {
		err := n.client.PutMembership(ctx, ch.name, ch.joins)
		if status := api.StatusOf(err); status == http.StatusNotFound || status == http.StatusConflict {
			refusals.Store(n.Name, err)
		}
		return err
	})
	if len(failed) < len(active) {
		ch.asked = time.Now()
		return nil
	}
	for _, name := range failed {
		if refusal, ok := refusals.Load(name); ok {
			return api.Errorf(http.StatusConflict, "%v", refusal)
		}
	}
	return api.Errorf(http.StatusConflict, "there is no working majority: the panel reaches none of %s", strings.Join(failed, ", "))
}

func (c *Cluster) setChange(ch *change) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.change = ch
}

func (c *Cluster) endChange(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.change != nil {
		c.change.err = err
		close(c.change.ended)
		c.change = nil
	}
}

func (c *Cluster) awaitChange(ctx context.Context, ch *change, wait time.Duration) (api.MemberChange, error) {
	answer := api.MemberChange{Name: ch.name, Unreachable: []string{}}
	select {
	case <-ch.ended:
		answer.Done = true
		if ch.err != nil {
			return api.MemberChange{}, ch.err
		}
	case <-time.After(wait):
	case <-ctx.Done():
	case <-c.open.Done():
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	answer.Members = c.members()
	answer.Unreachable = append(answer.Unreachable, c.polled.where(func(n *node) bool { return n.reach == down }).names()...)
	if !answer.Done {
		answer.Waiting = cmp.Or(c.awaited(ch), "the panel to finish")
	}
	return answer, nil
}

// advanceChange ends the change if it is done, or if the bank has dropped it. It needs c.changing.
func (c *Cluster) advanceChange() {
	c.mu.Lock()
	ch := c.change
	done := ch != nil && c.awaited(ch) == ""
	dropped := ch != nil && !done && c.dropped(ch)
	if ch != nil {
		c.nudgeAll()
	}
	c.mu.Unlock()
	switch {
	case dropped:
		c.endChange(api.Errorf(http.StatusConflict, "the bank has called off the change of %s, and it will not happen: "+
			"another change came first, or too few ATMs were left", ch.name))
	case done && ch.joins:
		c.endChange(nil)
	case done:
		c.endChange(c.dismiss(ch.name))
	}
}

// dropped reports whether no epoch has accepted a change, and no ATM asks for it any more. The panel never
// asks again by itself, since that could remove an ATM long after anybody wanted it. It needs c.mu.
func (c *Cluster) dropped(ch *change) bool {
	e := c.epoch
	if e == nil || slices.Contains(e.Members, ch.name) == ch.joins || e.Leaving == ch.name || slices.Contains(e.Invited, ch.name) {
		return false
	}
	reached := c.polled.atms().where(func(n *node) bool { return n.reach == up && n.state.Status.Epoch != nil })
	// On a simulated clock, a poll at the very time of the request may have come first.
	mayAsk := func(n *node) bool { return !n.askedAt.After(ch.asked) || n.state.Status.Epoch.Asked == ch.name }
	return 2*len(reached) > len(e.Members) && !slices.ContainsFunc(reached, mayAsk)
}

// awaited says what a change still waits for, or "". It needs c.mu.
func (c *Cluster) awaited(ch *change) string {
	if c.epoch == nil {
		return "an ATM to answer"
	}
	if ch.joins {
		switch n, _ := c.polled.find(ch.name); {
		case n == nil || n.reach != up:
			return ch.name + " to answer the panel"
		case n.state.Status.NotReady != "":
			return fmt.Sprintf("%s to be ready: %s", ch.name, n.state.Status.NotReady)
		case !slices.Contains(c.epoch.Active, ch.name):
			return cmp.Or(c.epoch.Change, "the members to let "+ch.name+" in")
		}
	} else if slices.Contains(c.epoch.Members, ch.name) {
		return cmp.Or(c.epoch.Change, "the members to let "+ch.name+" go")
	}
	// Until a majority has the epoch, the old members may be needed to tell them.
	knowing := 0
	for _, n := range c.polled {
		switch {
		case n.reach != up || !slices.Contains(c.epoch.Active, n.Name):
		case n.state.Status.Epoch == nil || n.state.Status.Epoch.Number < c.epoch.Number:
			return n.Name + " to learn of the change"
		default:
			knowing++
		}
	}
	if 2*knowing <= len(c.epoch.Members) {
		return "a majority to answer the panel"
	}
	return ""
}
