package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"calbank/bank/store/internal/kv"
)

// BackupFile writes a consistent, verified copy of a data folder's database to a new file. The ATM may be
// running. It leaves nothing behind when ctx ends.
func BackupFile(ctx context.Context, dir, file string) error {
	if err := refuseExisting(file); err != nil {
		return fmt.Errorf("back up %s: %w", dir, err)
	}
	return backUp(ctx, dir, filepath.Dir(file), func(made string) error { return putInPlace(made, file) })
}

// OpenBackup makes a backup to be read. It takes room in dir, but has no name there, so it is gone
// once it is closed or the process ends.
func OpenBackup(ctx context.Context, dir string) (backup io.ReadCloser, err error) {
	err = backUp(ctx, dir, dir, func(made string) (err error) {
		backup, err = os.Open(made)
		return err
	})
	return backup, err
}

func backUp(ctx context.Context, dir, scratch string, deliver func(made string) error) error {
	if err := Available(); err != nil {
		return err
	}
	path := filepath.Join(dir, FileName)
	// Copying tidies a file's structure, and could hide what the original has lost. So both are checked.
	if _, err := verify(ctx, path, nil); err != nil {
		return fmt.Errorf("no backup was made: %w", inFolder(dir, err))
	}
	err := withScratch(scratch, func(made string) error {
		return inTurn(
			func() error { return copyDatabase(ctx, path, made) },
			func() error { _, err := verify(ctx, made, nil); return err },
			func() error { return deliver(made) },
		)
	})
	if err != nil {
		return fmt.Errorf("back up %s: %w", dir, err)
	}
	return nil
}

func copyDatabase(ctx context.Context, from, to string) error {
	to, err := filepath.Abs(to) // SQLite would take a relative name that starts with "file:" for a URI
	if err != nil {
		return err
	}
	if err := createPrivate(to); err != nil {
		return err
	}
	db, err := kv.Connect(from, "mode=ro")
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, `VACUUM INTO ?`, to)
	return err
}

// RestoreFrom verifies a backup, which is the file or stream with this name, and puts it into a data folder that has
// no database. The ATM then catches up from its peers before it serves. It refuses, with ErrForeign, the backup
// of a bank or an ATM other than want's, where want names one.
func RestoreFrom(ctx context.Context, backup io.Reader, name, dir string, want Identity) (contents Contents, err error) {
	if err := Available(); err != nil {
		return contents, err
	}
	path := filepath.Join(dir, FileName)
	_, statErr := os.Stat(dir)
	lock, err := lockFolder(dir)
	if err != nil {
		return contents, fmt.Errorf("nothing was restored: %w", inFolder(dir, err))
	}
	defer lock.Close()
	err = inTurn(
		func() error { return refuseExisting(path) },
		func() error { return refuseExisting(path + "-wal") }, // SQLite would apply it to the restored file
		func() error {
			return withScratch(dir, func(received string) (err error) {
				if contents, err = receive(ctx, backup, name, received, want); err != nil {
					return inBackup(name, err)
				}
				return install(ctx, received, path, contents)
			})
		},
	)
	if err == nil {
		return contents, nil
	}
	if errors.Is(statErr, os.ErrNotExist) {
		_, _ = os.Remove(filepath.Join(dir, lockName)), os.Remove(dir) // an empty folder that stays does no harm
	}
	return Contents{}, fmt.Errorf("nothing was restored into %s: %w", dir, err)
}

// receive writes a backup to a file, and checks it.
func receive(ctx context.Context, backup io.Reader, name, path string, want Identity) (Contents, error) {
	backup, _, err := unpack(backup)
	if err != nil {
		return Contents{}, err
	}
	if log, err := os.Stat(name + "-wal"); err == nil && log.Size() > 0 {
		// It is a folder's own database, whose latest commits are in that log.
		if _, err := verify(ctx, name, nil); err != nil {
			return Contents{}, err
		}
		if err := copyDatabase(ctx, name, path); err != nil {
			return Contents{}, err
		}
	} else if err := writePrivate(path, backup); err != nil {
		return Contents{}, unpackingFailed(err)
	}
	got, err := verify(ctx, path, nil)
	if err != nil {
		return got, err
	}
	return got, got.admits(Identity{Bank: cmp.Or(want.Bank, got.Bank), Name: cmp.Or(want.Name, got.Name)}, false)
}

// install brings a sound backup up to the present schema, marks it for rebuilding, and moves it to path.
func install(ctx context.Context, received, path string, contents Contents) error {
	who := contents.Identity
	if !contents.Checksums {
		if err := upgrade(ctx, received, who); err != nil {
			return err
		}
	}
	s, err := openFile(received, who, nil)
	if err != nil {
		return err
	}
	err = s.commit(func(w *writer) error {
		w.head.rebuilt, w.head.forgot, w.head.tally = false, false, tally{}
		return nil
	})
	return inTurn(
		func() error { return errors.Join(err, s.Close()) },
		func() error { return dropLog(received) },
		ctx.Err,
		func() error { return removeGuard(filepath.Dir(path)) },
		func() error { return putInPlace(received, path) },
	)
}

func refuseExisting(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s: %w; move it away first", path, os.ErrExist)
	}
	return nil
}
