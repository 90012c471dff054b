package store

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"calbank/bank/store/internal/kv"
)

// OpenPlain makes an SQLite file that is no store, to be filled once. It has no log and is never synced,
// so its path should come from [CreateFile] or [OpenScratch].
func OpenPlain(path string) (*sql.DB, error) {
	if err := inTurn(Available, func() error { return createPrivate(path) }); err != nil {
		return nil, err
	}
	return kv.Connect(path, "mode=rw&_journal_mode=OFF&_synchronous=OFF&_mutex=no")
}

// CreateFile has write make a file at a scratch path, and then gives it a name that no file has.
// After a failure nothing is left.
func CreateFile(path string, write func(scratch string) error) error {
	if err := refuseExisting(path); err != nil {
		return err
	}
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); err != nil {
		return fmt.Errorf("the folder for %s: %w", path, errors.Unwrap(err))
	}
	return withScratch(dir, func(made string) error {
		return inTurn(
			func() error { return write(made) },
			func() error { return refuseExisting(path) }, // again, since writing took a while
			func() error { return putInPlace(made, path) },
		)
	})
}

// OpenScratch has write make a file, and opens it. It takes room in dir, but has no name there, so it is gone
// once it is closed or the process ends.
func OpenScratch(dir string, write func(scratch string) error) (file *os.File, err error) {
	err = withScratch(dir, func(made string) (err error) {
		if err = write(made); err == nil {
			file, err = os.Open(made)
		}
		return err
	})
	return file, err
}
