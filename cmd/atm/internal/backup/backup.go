// Package backup streams an ATM's backup, for a container whose only writable place is its data folder.
package backup

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"calbank/bank/store"
)

// Write sends a backup of the ATM in dir to w. The ATM may be running.
func Write(w io.Writer, dir string) error {
	if _, err := os.Stat(filepath.Join(dir, store.FileName)); err != nil {
		return fmt.Errorf("back up %s: %w", dir, err)
	}
	return withScratchFile(dir, func(path string) error {
		if err := store.Backup(dir, path); err != nil {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(w, file)
		return err
	})
}

// Read restores the backup in r into dir, which must hold no database.
func Read(r io.Reader, dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return withScratchFile(dir, func(path string) error {
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, r)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
		return store.Restore(path, dir)
	})
}

// withScratchFile calls use with a path in a private folder under dir, which it then removes.
func withScratchFile(dir string, use func(path string) error) error {
	scratch, err := os.MkdirTemp(dir, "stream-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	return use(filepath.Join(scratch, "backup"))
}
