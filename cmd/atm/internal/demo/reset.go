package demo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/internal/atomicfile"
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
	id := identity{Bank: config.NewBankID(), ATMs: f.ATMNames(), Cards: serve.Cards(f.Accounts)}
	if err := c.folder.moveAside(aside); err != nil {
		return err
	}
	if err := c.folder.writeIdentity(id); err != nil {
		return err
	}
	f.Bank, c.serving.Cards, c.resumed = id.Bank, id.Cards, false
	c.bank.Store(&id.Bank)
	stopped()

	err = c.startNodes(c.running)
	for _, child := range c.children {
		c.watch(child)
	}
	if err != nil {
		return err
	}
	c.setQuiet(false)
	c.serving.Log.Info("started over", "old_bank", aside)
	return c.folder.writeInfo(c.info())
}

// prepareAside makes the folder that the present bank will move to, with all but its ATMs' data. That is
// then a demo's folder, which --data resumes.
func (f *folder) prepareAside() (string, error) {
	if err := os.MkdirAll(f.join(previousFolder), 0o700); err != nil {
		return "", unwritable(f.path, err)
	}
	aside, err := os.MkdirTemp(f.join(previousFolder), time.Now().Format("2006-01-02-150405-"))
	if err != nil {
		return "", unwritable(f.path, err)
	}
	secrets := config.DefaultSecrets()
	for _, name := range []string{identityFile, secrets.FederationFile, secrets.OperatorTokenFile} {
		if err := copyIfAny(f.join(name), filepath.Join(aside, name)); err != nil {
			return "", fmt.Errorf("cannot move the bank aside: %w", err)
		}
	}
	return aside, nil
}

func copyIfAny(from, to string) error {
	data, err := os.ReadFile(from)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = os.MkdirAll(filepath.Dir(to), 0o700)
	}
	if err != nil {
		return err
	}
	return atomicfile.Replace(to, data)
}

// moveAside moves all the ATMs' data in one step, so that a crash leaves the bank whole in one of the two places.
func (f *folder) moveAside(aside string) error {
	if err := os.Rename(f.join(atmsFolder), filepath.Join(aside, atmsFolder)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot move the bank aside: %w", err)
	}
	return nil
}

// clear moves any bank aside with its secrets, and returns where to, or "".
func (f *folder) clear() (aside string, err error) {
	if !exists(f.join(identityFile)) && !exists(f.join(atmsFolder)) {
		return "", nil
	}
	if aside, err = f.prepareAside(); err == nil {
		err = f.moveAside(aside)
	}
	secrets := config.DefaultSecrets().In(f.path)
	for _, path := range []string{secrets.FederationFile, secrets.OperatorTokenFile} {
		if err == nil && exists(path) {
			err = os.Remove(path)
		}
	}
	return aside, err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
