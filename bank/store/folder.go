package store

import (
	"database/sql"
	"errors"
	"net/url"
	"os"
	"path/filepath"

	_ "github.com/mattn/go-sqlite3" // registers the driver
	"golang.org/x/sys/unix"
)

// The files in a data folder, beside SQLite's own. They hold PIN hashes, so they are private.
const (
	// FileName is the database's name.
	FileName = "bank.db"
	lockName = "bank.lock"

	privateFolder = 0o700
	privateFile   = 0o600
)

// folderLock keeps other processes out of a data folder. The kernel releases it when its process dies.
type folderLock struct{ file *os.File }

func lockFolder(dir string) (folderLock, error) {
	if err := os.MkdirAll(dir, privateFolder); err != nil {
		return folderLock{}, err
	}
	file, err := os.OpenFile(filepath.Join(dir, lockName), os.O_CREATE|os.O_RDWR, privateFile)
	if err != nil {
		return folderLock{}, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrInUse
		}
		return folderLock{}, err
	}
	return folderLock{file}, nil
}

// Close unlocks before it closes, since a child that is being started shares the descriptor for a moment.
func (l folderLock) Close() error {
	return errors.Join(unix.Flock(int(l.file.Fd()), unix.LOCK_UN), l.file.Close())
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

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// openDatabase opens a pool. Options go in the DSN, since a PRAGMA would reach only one connection.
func openDatabase(path, options string, connections int) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: path, RawQuery: options}
	db, err := sql.Open("sqlite3", dsn.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db, nil
}
