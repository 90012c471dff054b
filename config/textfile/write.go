package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

// Replace writes a private file in place of what was there. A reader, or a crash, sees all of it or none.
func Replace(path string, text []byte) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return cannot("write", path, err)
	}
	defer folder.Close()
	if err := renameio.WriteFile(path, text, 0o600, renameio.WithTempDir(folder.Name())); err != nil {
		return cannot("write", path, err)
	}
	// The library does not sync the folder, so a power cut could still undo its rename.
	_ = folder.Sync() // some file systems cannot
	return nil
}

// Create is Replace for a file that must be new: if it exists, the error is fs.ErrExist.
func Create(path string, text []byte) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return cannot("write", path, err)
	}
	defer folder.Close()
	lock(folder) // Processes that race to create the file take turns.
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return cannot("write", path, cmp.Or(err, fs.ErrExist))
	}
	return Replace(path, text)
}

// cannot names the file once, and no temporary one.
func cannot(verb, path string, err error) error {
	return fmt.Errorf("cannot %s %s: %w", verb, path, cmp.Or(errors.Unwrap(err), err))
}
