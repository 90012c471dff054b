package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// The files in a data folder, beside SQLite's own. They hold PIN hashes, so they are private.
const (
	// FileName is the database's name.
	FileName = "bank.db"
	lockName = "bank.lock"
	// scratchPrefix starts the name of a folder in which a file is being made.
	scratchPrefix = "calbank-partial-"

	privateFolder = 0o700
	privateFile   = 0o600
)

// folderLock keeps other processes out of a data folder. The kernel releases it when its process dies.
type folderLock struct{ file *os.File }

func lockFolder(dir string) (*folderLock, error) {
	if err := os.MkdirAll(dir, privateFolder); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, lockName), os.O_CREATE|os.O_RDWR, privateFile)
	if err != nil {
		return nil, err
	}
	if err := lockFile(file); err != nil {
		file.Close()
		return nil, err
	}
	return &folderLock{file}, nil
}

// Close unlocks before it closes, since a child that is being started shares the descriptor for a moment.
func (l folderLock) Close() error {
	return errors.Join(unlockFile(l.file), l.file.Close())
}

// createPrivate makes an empty file if there is none. SQLite gives its side files the same mode.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, privateFile)
	if errors.Is(err, os.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(file.Close(), syncPath(filepath.Dir(path)))
}

func writePrivate(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, privateFile)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// withScratch calls use with a path in a private folder under dir, and then removes that folder. So
// no half-made file is ever taken for whole.
func withScratch(dir string, use func(path string) error) error {
	sweep(dir)
	scratch, err := os.MkdirTemp(dir, scratchPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	lock, err := lockFolder(scratch)
	if err != nil {
		return err
	}
	defer lock.Close()
	return use(filepath.Join(scratch, FileName))
}

// sweep removes the scratch folders of processes that were killed. One that it misses only takes room.
func sweep(dir string) {
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		scratch := filepath.Join(dir, file.Name())
		if !file.IsDir() || !strings.HasPrefix(file.Name(), scratchPrefix) {
			continue
		}
		// Its maker locks it before it makes the file.
		if _, err := os.Stat(filepath.Join(scratch, FileName)); err != nil {
			continue
		}
		if lock, err := lockFolder(scratch); err == nil {
			_ = os.RemoveAll(scratch)
			lock.Close()
		}
	}
}

// putInPlace gives a finished file its name, durably.
func putInPlace(made, path string) error {
	return inTurn(
		func() error { return syncPath(made) },
		func() error { return os.Rename(made, path) },
		func() error { return syncPath(filepath.Dir(path)) },
	)
}
