package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Backup writes a consistent copy of a data folder's database to a new file. The ATM may be running.
func Backup(dir, file string) error {
	if err := Available(); err != nil {
		return err
	}
	if err := copyDatabase(filepath.Join(dir, FileName), file, nil); err != nil {
		return fmt.Errorf("back up %s: %w", dir, err)
	}
	return nil
}

// Restore puts a backup into a data folder that has no database. The ATM then fetches from its peers
// what it has done since the backup, before it serves.
func Restore(file, dir string) error {
	if err := Available(); err != nil {
		return err
	}
	if err := restore(file, dir); err != nil {
		return fmt.Errorf("restore %s into %s: %w", file, dir, err)
	}
	return nil
}

func restore(file, dir string) error {
	if _, err := os.Stat(file); err != nil {
		return err
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	path := filepath.Join(dir, FileName)
	// SQLite would apply a log that was left behind to the restored file.
	if err := refuseExisting(path + "-wal"); err != nil {
		return err
	}
	return copyDatabase(file, path, markForRebuild)
}

func refuseExisting(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s: %w; move it away first", path, os.ErrExist)
	}
	return nil
}

// copyDatabase makes the copy under another name, so that no half-made one is ever taken for whole.
func copyDatabase(from, to string, amend func(path string) error) error {
	if _, err := os.Stat(from); err != nil {
		return err
	}
	if err := refuseExisting(to); err != nil {
		return err
	}
	dir, err := filepath.Abs(filepath.Dir(to))
	if err != nil {
		return err
	}
	partial, err := os.CreateTemp(dir, filepath.Base(to)+".partial-*")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	if err := vacuumInto(from, partial.Name()); err != nil {
		return err
	}
	if amend != nil {
		if err := amend(partial.Name()); err != nil {
			return err
		}
	}
	if err := partial.Sync(); err != nil {
		return err
	}
	if err := os.Rename(partial.Name(), to); err != nil {
		return err
	}
	return syncPath(dir)
}

func vacuumInto(from, to string) error {
	db, err := openDatabase(from, "mode=ro", 1)
	if err != nil {
		return err
	}
	defer db.Close()
	switch version, err := schemaVersion(db, len(migrations)); {
	case err != nil:
		return err
	case version == 0:
		return errors.New("the database is empty")
	}
	_, err = db.Exec(`VACUUM INTO ?`, to)
	return err
}

func markForRebuild(path string) error {
	db, err := openDatabase(path, "mode=rw", 1)
	if err != nil {
		return err
	}
	_, err = db.Exec(`UPDATE state SET rebuild = 1`)
	return errors.Join(err, db.Close())
}
