package demo

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/cmd/internal/serve"
	"calbank/internal/api/client"
	"calbank/internal/panel/cluster"
)

// Recover makes one ATM's folder, in that of a stopped demo, the start of a new history. When the demo
// resumes, it adds the other ATMs again, empty. Nothing changes unless confirm returns nil.
func Recover(ctx context.Context, dir, name string, confirm func(atm.Salvage) error) (err error) {
	if !exists(filepath.Join(dir, identityFile)) {
		return fmt.Errorf("%s is not a demo's folder, which has a %s: for any other bank, give --config", dir, identityFile)
	}
	f, err := openFolder(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.close()) }()
	id, _, err := f.identify(Options{})
	if err != nil {
		return err
	}
	return f.recoverFrom(ctx, id, name, confirm)
}

// recoverFrom may be repeated, so a crash between its steps costs only that.
func (f *folder) recoverFrom(ctx context.Context, id identity, name string, confirm func(atm.Salvage) error) error {
	self := slices.Index(id.ATMs, name)
	if self < 0 {
		return fmt.Errorf("no ATM is named %.60q: the demo has %s", name, strings.Join(id.ATMs, ", "))
	}
	if !f.hasData(name) {
		return fmt.Errorf("%s has no folder to recover from: choose an ATM that has one in %s", name, f.join(atmsFolder))
	}
	survivor := atm.CoreConfig{Members: id.ATMs, Self: self}
	err := serve.Recover(ctx, f.join(atmsFolder, name), id.Bank, survivor, func(s atm.Salvage) error {
		// An ATM that was destroyed and started again has a folder, and may have copied a few entries into it.
		if s.Settled == 0 {
			return fmt.Errorf("the folder of %s has nothing settled to recover from: choose an ATM that was not destroyed", name)
		}
		return confirm(s)
	})
	if err != nil {
		return err
	}
	id.Survivor = name
	err = f.writeIdentity(id)
	for _, other := range without(id.ATMs, name) {
		err = errors.Join(err, f.retire(other))
	}
	return err
}

func (f *folder) hasData(name string) bool { return exists(f.join(atmsFolder, name, store.FileName)) }

func without(names []string, name string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(other string) bool { return other == name })
}

// HasData reports whether an ATM's folder is there.
func (c *Cluster) HasData(name string) bool { return c.folder.hasData(name) }

// Recover stops every node, goes on from one ATM's folder, and returns once the others have been added again.
// It calls stopped while no node runs.
func (c *Cluster) Recover(name string, stopped func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running.Err() != nil {
		return errStopping
	}
	c.setQuiet(true)
	defer func() { c.setQuiet(c.running.Err() != nil) }()
	_ = c.stopChildren() // One that did not stop cleanly was killed, which loses nothing.
	var kept atm.Salvage
	err := c.folder.recoverFrom(c.running, c.identity(), name, func(s atm.Salvage) error {
		kept = s
		return nil
	})
	if err != nil {
		return err
	}
	c.survivor, c.resumed = name, true
	stopped()
	if err := c.restartNodes(); err != nil {
		return err
	}
	c.serving.Log.Warn("recovered", "from", name, "settled", kept.Settled, "unsettled", kept.Unsettled, "debits_in_doubt",
		len(kept.Doubts))
	return nil
}

// readmit finishes a recovery, if one is under way.
func (c *Cluster) readmit(ctx context.Context, nodes map[string]*client.Client) error {
	if c.survivor == "" {
		return nil
	}
	if err := cluster.Readmit(ctx, nodes[c.survivor], without(c.serving.Federation.ATMNames(), c.survivor)); err != nil {
		return err
	}
	c.survivor = ""
	return c.folder.writeIdentity(c.identity())
}
