package demo

import (
	"calbank/cmd/internal/serve"
	"calbank/config"
)

// Reset moves the bank aside and starts a new one, on the same addresses and with the same secrets. It
// calls stopped while no node runs.
func (c *Cluster) Reset(stopped func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running.Err() != nil {
		return errStopping
	}
	aside, err := c.folder.prepareAside()
	if err != nil {
		return err
	}
	c.setQuiet(true)
	defer func() { c.setQuiet(c.running.Err() != nil) }()
	_ = c.stopChildren() // One that did not stop cleanly was killed, which loses nothing.

	f := c.serving.Federation
	id := identity{Bank: config.NewBankID(), ATMs: f.ATMNames(), Changed: c.membersChanged, Cards: serve.Cards(f.Accounts)}
	if err := c.folder.moveAside(aside); err != nil {
		return err
	}
	if err := c.folder.writeIdentity(id); err != nil {
		return err
	}
	f.Bank, c.serving.Cards, c.resumed, c.survivor = id.Bank, id.Cards, false, ""
	c.bank.Store(&id.Bank)
	stopped()
	if err := c.restartNodes(); err != nil {
		return err
	}
	c.serving.Log.Info("started over", "old_bank", aside)
	return nil
}

// restartNodes starts every node after all were stopped. It needs c.mu.
func (c *Cluster) restartNodes() error {
	err := c.startNodes(c.running)
	for _, child := range c.children {
		c.watch(child)
	}
	if err != nil {
		return err
	}
	c.setQuiet(false)
	return c.folder.writeInfo(c.info())
}
