package cluster

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
)

var errNoSettings = api.Errorf(http.StatusServiceUnavailable,
	"the panel has not reached any ATM yet, so it does not know the settings")

// uncheckedChange is what the panel has patched while some ATM had never answered it. That ATM may hold
// newer settings than the patches were built on, and they must not be lost to the patches' revision.
type uncheckedChange struct {
	base  int64 // the revision that was patched
	patch api.SettingsPatch
}

// Settings asks the ATMs, and returns the newest settings that the panel has ever seen.
func (c *Cluster) Settings(ctx context.Context) (config.Settings, error) {
	c.gather(ctx, c.nodes().atms(), c.read)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.settings == nil {
		return config.Settings{}, errNoSettings
	}
	return c.settings.Settings, nil
}

// PatchSettings changes the settings. ATMs that it names as unreachable take them when they return.
func (c *Cluster) PatchSettings(ctx context.Context, patch api.SettingsPatch) (api.SettingsChange, error) {
	c.serving.RLock()
	defer c.serving.RUnlock()
	c.meetNodes(ctx)
	undo, err := c.reviseSettings(patch)
	if err != nil {
		return api.SettingsChange{}, err
	}
	// Each is read first, so that nothing that it holds is overwritten unseen.
	nodes := c.nodes()
	sent := c.deliver(ctx, nodes, c.reconcile)
	if sent.refusedByAll(nodes.atms()) {
		undo()
		return api.SettingsChange{}, sent.err(calledOff)
	}
	return api.SettingsChange{Settings: c.Peek().Settings, Unreachable: sent.unreachable}, sent.err(standsElsewhere)
}

// reviseSettings returns a function that takes the change back, unless a later one has built on it.
func (c *Cluster) reviseSettings(patch api.SettingsPatch) (undo func(), err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.settings == nil {
		return nil, errNoSettings
	}
	settings := patch.Apply(c.settings.Settings)
	if err := cmp.Or(settings.Validate(), config.CheckSuspectAfter(settings.SuspectAfter)); err != nil {
		return nil, api.Invalid("%v", err)
	}
	if patch.Tolerances != nil {
		if err := patch.Tolerances.CheckNames(c.polled.atms().names()); err != nil {
			return nil, api.Invalid("%v", err)
		}
	}
	before, unchecked := c.settings, c.unchecked
	if slices.ContainsFunc(c.polled.atms(), isUnmet) {
		earlier := cmp.Or(unchecked, &uncheckedChange{base: before.Revision})
		c.unchecked = &uncheckedChange{earlier.base, earlier.patch.Then(patch)}
	}
	revised := &api.NodeSettings{Settings: settings, Revision: nextRevision(before.Revision)}
	c.settings = revised
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.settings == revised {
			c.settings, c.unchecked = before, unchecked
		}
	}, nil
}

// adoptSettings needs c.mu.
func (c *Cluster) adoptSettings(n *node, status *atm.Status) {
	// An ATM that has yet to be upgraded reports no bound.
	status.Settings.SuspectAfter = cmp.Or(status.Settings.SuspectAfter, config.DefaultSettings().SuspectAfter)
	switch change := c.unchecked; {
	case change != nil && isUnmet(n) && status.Revision > change.base:
		change.base = status.Revision
		c.settings = &api.NodeSettings{Settings: change.patch.Apply(status.Settings),
			Revision: nextRevision(max(status.Revision, c.settings.Revision))}
		c.nudgeAll()
	case c.settings == nil || status.Revision > c.settings.Revision:
		c.settings, c.unchecked = &api.NodeSettings{Settings: status.Settings, Revision: status.Revision}, nil
	}
}
