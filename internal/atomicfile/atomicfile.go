// Package atomicfile writes small private files so that a reader, or a crash, sees all of one or none.
package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Replace writes data to path with mode 0600, in place of what was there.
func Replace(path string, data []byte) error { return write(path, data, os.Rename) }

// Create is Replace for a file that must be new: if it exists, the error is fs.ErrExist.
func Create(path string, data []byte) error { return write(path, data, publishNew) }

// link is os.Link, which a test replaces.
var link = os.Link

// publishNew gives temp the name path, unless that is taken.
func publishNew(temp, path string) error {
	if err := link(temp, path); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	// exFAT and many shared folders have no hard links. A rename would replace the file, so those who
	// race to create it take turns under a lock on its folder.
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	_ = syscall.Flock(int(dir.Fd()), syscall.LOCK_EX) // with no locks either, only a race goes unguarded
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return cmp.Or(err, fs.ErrExist)
	}
	return os.Rename(temp, path)
}

func write(path string, data []byte, publish func(temp, path string) error) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return cannotWrite(path, err)
	}
	defer os.Remove(temp.Name())
	defer temp.Close()

	if _, err := temp.Write(data); err != nil {
		return cannotWrite(path, err)
	}
	if err := temp.Sync(); err != nil {
		return cannotWrite(path, err)
	}
	if err := publish(temp.Name(), path); err != nil {
		return cannotWrite(path, err)
	}
	return syncDir(dir)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return cannotWrite(path, err)
	}
	defer dir.Close()
	// Some file systems cannot sync a folder, and say so in one of two ways.
	if err := dir.Sync(); err != nil && !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return cannotWrite(path, err)
	}
	return nil
}

// cannotWrite keeps the temporary file's name out of the message.
func cannotWrite(path string, err error) error {
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
