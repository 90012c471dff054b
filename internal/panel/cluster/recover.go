package cluster

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// Recover goes on from one ATM's folder, once no majority of the folders is left. What that folder lacks is
// lost. It returns once the other ATMs have been added again, empty, under the settings and faults in force.
func (c *Cluster) Recover(ctx context.Context, name string) error {
	n, err := c.supervised(name)
	if err != nil {
		return err
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	c.gather(ctx, c.nodes().atms(), c.read)
	if err := c.checkSurvivor(n); err != nil {
		return err
	}
	c.endChange(api.Errorf(http.StatusConflict, "the bank has been recovered from %s", n.Name))
	c.serving.Lock()
	defer c.serving.Unlock()
	c.setReplacing(true)
	defer c.setReplacing(false)

	// A partition would keep the others from being added, so the faults are lifted meanwhile.
	faults := c.Faults()
	err = c.supervisor.Recover(n.Name, c.forgetHistory)
	c.mu.Lock()
	c.faults = api.NodeFaults{Spec: faults, Revision: nextRevision(c.faults.Revision)}
	c.mu.Unlock()
	c.Refresh(ctx)
	if err != nil {
		return fmt.Errorf("recover from %s: %w", n.Name, err)
	}
	return nil
}

func (c *Cluster) checkSurvivor(n *node) error {
	for _, atm := range c.nodes().atms() {
		c.checkFolder(atm)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch left := c.foldersLeft(); {
	case 2*len(left) > len(c.members()):
		return api.Errorf(http.StatusConflict, "a majority of the folders is left (%s), so the bank needs no recovery: "+
			"start the ATMs that are down, and heal the network", strings.Join(left, ", "))
	case len(left) == 0:
		return api.Errorf(http.StatusConflict, "no folder is left to recover from: restore a backup, or start over")
	case !slices.Contains(left, n.Name):
		return api.Errorf(http.StatusConflict, "%s has no folder to recover from: choose %s", n.Name, strings.Join(left, " or "))
	}
	return nil
}

// checkFolder notes that an ATM's folder is gone, which a dead ATM cannot report.
func (c *Cluster) checkFolder(n *node) {
	if c.Supervised() && !c.supervisor.HasData(n.Name) {
		c.mu.Lock()
		defer c.mu.Unlock()
		n.lost = true
	}
}

// foldersLeft names the members that still have the bank's data. It needs c.mu.
func (c *Cluster) foldersLeft() []string {
	members := c.members()
	return c.polled.where(func(n *node) bool { return !n.lost && slices.Contains(members, n.Name) }).names()
}

// survivors is foldersLeft if those are no majority, and otherwise nil. It needs c.mu.
func (c *Cluster) survivors() []string {
	if left := c.foldersLeft(); !c.replacing && 2*len(left) <= len(c.members()) {
		return left
	}
	return nil
}

func (c *Cluster) setReplacing(replacing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replacing = replacing
}

// Readmit has a recovered ATM add others, which run on empty folders, one after the other.
func Readmit(ctx context.Context, survivor *client.Client, names []string) error {
	for _, name := range names {
		for why := admit(ctx, survivor, name); why != nil; why = admit(ctx, survivor, name) {
			select {
			case <-time.After(startPoll):
			case <-ctx.Done():
				return fmt.Errorf("%s has not been added again (%v): %w", name, why, context.Cause(ctx)) //nolint:errorlint // a remark
			}
		}
	}
	return nil
}

// admit returns nil once the ATM is an active member, and until then asks for that.
func admit(ctx context.Context, survivor *client.Client, name string) error {
	state, err := survivor.State(ctx)
	if err != nil {
		return err
	}
	epoch := state.Status.Epoch
	// A survivor that has just started still shows the old history's epoch, with a change under way.
	if slices.Contains(epoch.Active, name) && epoch.Change == "" {
		return nil
	}
	if epoch.Asked != name && !slices.Contains(slices.Concat(epoch.Invited, epoch.Members), name) {
		if err := survivor.PutMembership(ctx, name, true); err != nil {
			return err
		}
	}
	return fmt.Errorf("it is joining: %s", epoch.Change)
}
