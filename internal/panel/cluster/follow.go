package cluster

import (
	"context"
	"slices"
	"strings"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
)

const followEvery = 100 * time.Millisecond

// adoptEpoch keeps the newest epoch that any ATM has reported. It needs c.mu.
func (c *Cluster) adoptEpoch(n *node, epoch *atm.Epoch) {
	if epoch == nil || len(epoch.Members) == 0 || epoch.Number == 0 {
		return // The founders are those of the configuration.
	}
	// Only `atm recover` makes a roster of one, and its history may count from an older epoch.
	recovered := slices.Equal(epoch.Members, []string{n.Name})
	if c.epoch == nil || epoch.Number >= c.epoch.Number || recovered {
		c.epoch = epoch
	}
}

// follow keeps the panel's ATMs those of the bank's roster, and sees a change through.
func (c *Cluster) follow() {
	for tick := time.Tick(followEvery); ; {
		select {
		case <-c.open.Done():
			return
		case <-tick:
		}
		if !c.changing.TryLock() {
			continue // A reset or a recovery may hold it for long, and the next tick will do.
		}
		c.followEpoch()
		c.advanceChange()
		c.changing.Unlock()
	}
}

// followEpoch adds the members that the panel lacks, and dismisses the ATMs that are none. It needs c.changing.
func (c *Cluster) followEpoch() {
	c.mu.Lock()
	epoch, atms := c.epoch, c.polled.atms()
	former := atms.where(func(n *node) bool {
		changing := c.change != nil && c.change.name == n.Name
		return epoch != nil && !changing && !slices.Contains(epoch.Invited, n.Name) && c.awaited(&change{name: n.Name}) == ""
	})
	c.mu.Unlock()
	if epoch == nil {
		return
	}
	for _, n := range former {
		if err := c.dismiss(n.Name); err != nil {
			c.log.Warn("cannot end an ATM that is no member", "peer", n.Name, "cause", err)
		}
	}
	for _, member := range epoch.Roster {
		known, _ := atms.find(member.Name)
		switch {
		case known != nil:
		case c.Supervised():
			// The bank let it in just as it was called off. Start can bring it up if this fails.
			address, _ := c.supervisor.Provision(member.Name)
			address.Name = member.Name
			c.AddATM(address)
		case member.URL != "":
			c.AddATM(Address{Name: member.Name, URL: member.URL})
		}
	}
}

// relocate looks for a silent ATM where the panel's file and the bank's roster place it. Either may be out of
// date, so the panel moves only to an address at which the ATM answers.
func (c *Cluster) relocate(polling context.Context, n *node) {
	if c.Supervised() {
		return // The supervisor has said where it is, and the roster may have a port of an earlier run.
	}
	addresses := slices.Clone(c.configured)
	c.mu.Lock()
	if c.epoch != nil {
		for _, member := range c.epoch.Roster {
			addresses = append(addresses, Address{Name: member.Name, URL: member.URL})
		}
	}
	c.mu.Unlock()
	for _, address := range addresses {
		elsewhere := address.Name == n.Name && address.URL != "" && address.URL != n.URL
		// The roster may have an address from before the ATM had a certificate.
		if !elsewhere || address.inClear() && strings.HasPrefix(n.URL, "https:") {
			continue
		}
		if state, err := c.stateAt(polling, address); err == nil && state.Name == n.Name {
			c.log.Info("node has moved", "peer", n.Name, "url", address.URL)
			c.move(n, address)
			return
		}
	}
}

// dismiss forgets an ATM that is no member, and the faults and tolerances that name it.
func (c *Cluster) dismiss(name string) (err error) {
	if c.Supervised() {
		err = c.supervisor.Dismiss(name)
	}
	c.Forget(name)
	c.mu.Lock()
	defer c.mu.Unlock()
	if spec := c.faults.Spec.Among(c.polled.names()).Placed(c.polled.atms().names()); !spec.Equal(c.faults.Spec) {
		c.faults = api.NodeFaults{Spec: spec, Revision: nextRevision(c.faults.Revision)}
	}
	if c.settings != nil {
		settings, names := *c.settings, func(t config.LinkTolerance) bool { return t.From == name || t.To == name }
		if rules := settings.Settings.Tolerances.Rules(); slices.ContainsFunc(rules, names) {
			settings.Settings.Tolerances = config.TolerancesOf(slices.DeleteFunc(rules, names)...)
			settings.Revision = nextRevision(settings.Revision)
			c.settings = &settings
		}
	}
	c.nudgeAll()
	return err
}
