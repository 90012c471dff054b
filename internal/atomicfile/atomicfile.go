// Package atomicfile writes small private files so that a reader, or a crash, sees all of one or none.
package atomicfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Replace writes data to path with mode 0600, in place of what was there.
func Replace(path string, data []byte) error { return write(path, data, os.Rename) }

// Create is Replace for a file that must be new: if it exists, the error is fs.ErrExist.
func Create(path string, data []byte) error { return write(path, data, os.Link) }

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
	return dir.Sync()
}

// cannotWrite keeps the temporary file's name out of the message.
func cannotWrite(path string, err error) error {
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
