package demo

import (
	"errors"
	"os"
	"slices"

	"calbank/config"
	"calbank/internal/panel/cluster"
)

// Destroy ends a node with SIGKILL, and deletes its data folder.
func (c *Cluster) Destroy(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	child, err := c.find(name)
	if err != nil {
		return err
	}
	child.kill()
	return os.RemoveAll(c.folder.join(atmsFolder, name))
}

// Provision starts a new ATM, and returns once it serves. After an error nothing has changed.
func (c *Cluster) Provision(name string) (cluster.Address, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running.Err() != nil {
		return cluster.Address{}, errStopping
	}
	f := c.serving.Federation
	place := config.ATM{Name: name, Data: c.folder.join(atmsFolder, name)}
	if err := errors.Join(c.ports.add(f, &place, c.options.Port), c.folder.retire(name)); err != nil {
		return cluster.Address{}, err
	}
	// It is on record before it can join, so that a demo that is killed resumes with every member.
	before := f.ATMs
	err := c.setATMs(append(slices.Clip(before), place))
	if err == nil {
		err = c.startNode(name)
	}
	if err != nil {
		delete(c.children, name)
		return cluster.Address{}, errors.Join(err, c.setATMs(before))
	}
	return cluster.Address{Name: name, URL: place.HTTP.URL}, nil
}

// Dismiss ends an ATM that is no member, and drops it from the demo.
func (c *Cluster) Dismiss(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	child, err := c.find(name)
	if err != nil {
		return err
	}
	_ = child.stop() // It has nothing more to give the bank, however it ends.
	delete(c.children, name)
	others := slices.DeleteFunc(slices.Clone(c.serving.Federation.ATMs), func(atm config.ATM) bool { return atm.Name == name })
	return errors.Join(c.setATMs(others), c.folder.retire(name), c.folder.writeInfo(c.info()))
}

// setATMs needs c.mu.
func (c *Cluster) setATMs(atms []config.ATM) error {
	c.serving.Federation.ATMs, c.membersChanged = atms, true
	return c.folder.writeIdentity(c.identity())
}
