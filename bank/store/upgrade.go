package store

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"calbank/bank/store/internal/kv"
)

// upgrade replaces a file of schema 1, in a folder that is locked. The new file is made beside it and
// takes its place in one step, so a refusal, a failure or a crash leaves it as it was.
func upgrade(ctx context.Context, path string, who Identity) error {
	old, err := openSchema1(ctx, path)
	if err != nil {
		return err
	}
	defer old.close()
	if err := old.who.admits(who, old.empty); err != nil {
		return err
	}
	return withScratch(filepath.Dir(path), func(converted string) error {
		err := inTurn(
			func() error { return old.convert(converted) },
			old.close,
			func() error { return dropLog(path) },
			func() error { return putInPlace(converted, path) },
		)
		if err != nil && !errors.Is(err, ErrDamaged) {
			return fmt.Errorf("upgrade the schema to version %d: %w", kv.Schema, err)
		}
		return err
	})
}

// convert writes all that the old file holds to a new one.
func (old *schema1) convert(path string) error {
	s, err := openFile(path, old.who, nil)
	if err != nil {
		return err
	}
	err = old.read(func(b Batch) error {
		return s.commit(func(w *writer) error { return w.write(&b) })
	}, func(int, int) {})
	if errors.Is(err, ErrGap) {
		err = damaged(err)
	}
	return inTurn(func() error { return errors.Join(err, s.Close()) }, func() error { return dropLog(path) })
}

// dropLog folds a closed file's write-ahead log into it and removes the log, so that the file can
// move alone. It fails if another program has the file open.
func dropLog(path string) error {
	db, err := kv.Connect(path, "mode=rw&_busy_timeout=200&_journal_mode=DELETE&_synchronous=FULL")
	if err != nil {
		return err
	}
	return kv.Explain(path, errors.Join(db.Ping(), db.Close()))
}
