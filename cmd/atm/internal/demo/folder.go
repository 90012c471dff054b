package demo

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/config/textfile"
	"calbank/internal/api"
	"calbank/web"
)

// The files of a demo's folder. Beside them are api.DemoFile, the secrets and a folder for each ATM.
const (
	identityFile = "bank.json"
	sessionsFile = "panel-sessions.json"
	lockFile     = "demo.lock"
	atmsFolder   = "atms"
	// previousFolder holds the banks that were moved aside.
	previousFolder = "previous"
	// retiredFolder holds the folders of removed ATMs, among the others. No ATM can have its name.
	retiredFolder = "_retired"
)

// folder is a demo's data folder, locked against other demos.
type folder struct {
	path string
	lock *os.File
}

func openFolder(path string) (*folder, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, unwritable(path, err)
	}
	lock, err := os.OpenFile(filepath.Join(path, lockFile), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, unwritable(path, err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("the data folder %s is in use by another demo; stop it, "+
				"or choose another folder with --data", path)
		}
		return nil, fmt.Errorf("cannot lock the data folder %s: %w", path, err)
	}
	f := &folder{path: path, lock: lock}
	if err := f.removeInfo(); err != nil {
		lock.Close()
		return nil, unwritable(path, err)
	}
	return f, nil
}

func unwritable(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("cannot write to the data folder %s: %w", path, err)
}

func (f *folder) close() error { return errors.Join(f.removeInfo(), f.lock.Close()) }

func (f *folder) join(names ...string) string { return filepath.Join(f.path, filepath.Join(names...)) }

func (f *folder) removeInfo() error {
	if err := os.Remove(f.join(api.DemoFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (f *folder) writeInfo(info api.Demo) error { return writeJSON(f.join(api.DemoFile), info) }

// identity is what stays the same from one run of a demo to the next.
type identity struct {
	Bank string   `json:"bank"`
	ATMs []string `json:"atms"`
	// Changed means that ATMs have joined or left, so that the first list is no longer the bank's.
	Changed bool       `json:"members_changed,omitempty"`
	Cards   []web.Card `json:"cards"`
	// Survivor is the ATM that the bank was recovered from, until the others have been added again.
	Survivor string `json:"recovered_from,omitempty"`
}

// identify returns the folder's bank, or a new one that is not saved yet. It refuses a request for
// other ATMs than the bank has always had.
func (f *folder) identify(o Options) (id identity, isNew bool, err error) {
	path := f.join(identityFile)
	text, err := os.ReadFile(path)
	if o.Fresh || errors.Is(err, fs.ErrNotExist) {
		return identity{Bank: config.NewBankID(), ATMs: o.newNames(), Cards: serve.Cards(o.accounts())}, true, nil
	} else if err != nil {
		return id, false, err
	}
	if err := errors.Join(json.Unmarshal(text, &id), config.ValidateNames(id.ATMs)); err != nil {
		return id, false, fmt.Errorf("%s is damaged: %w", path, err)
	}
	differs := o.ATMs != 0 && o.ATMs != len(id.ATMs) || o.Names != nil && !slices.Equal(o.Names, id.ATMs)
	if differs && !id.Changed {
		return id, false, fmt.Errorf("the bank in %s has %d ATMs (%s), which only the panel can change; "+
			"start a new one with --fresh, or choose another folder with --data",
			f.path, len(id.ATMs), strings.Join(id.ATMs, ", "))
	}
	return id, false, nil
}

func (f *folder) writeIdentity(id identity) error { return writeJSON(f.join(identityFile), id) }

func writeJSON[T identity | api.Demo](path string, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return textfile.Replace(path, append(text, '\n'))
}
