package demo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"calbank/config"
	"calbank/config/textfile"
)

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
	return textfile.Replace(to, data)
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

// retire frees a name for a new ATM. It keeps the old one's folder, which may hold answers that it never sent.
func (f *folder) retire(name string) error {
	data := f.join(atmsFolder, name)
	if !exists(data) {
		return nil
	}
	kept := f.join(atmsFolder, retiredFolder, name+time.Now().Format("-2006-01-02-150405.000"))
	if err := errors.Join(os.MkdirAll(filepath.Dir(kept), 0o700), os.Rename(data, kept)); err != nil {
		return fmt.Errorf("cannot move the folder of %s aside: %w", name, err)
	}
	return nil
}
