package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"calbank/bank"
	"calbank/bank/store/internal/kv"
)

// Contents says what a sound folder or backup holds.
type Contents struct {
	Identity
	// Checksums is false of schema 1, which can be checked only against itself.
	Checksums bool
	Journal   bank.Position
	Unsettled int

	head head
}

// Verify reads all of a data folder or a backup, and fails with ErrDamaged or ErrForgot unless it is sound. It
// changes no data, and the ATM may be running. progress may be nil.
func Verify(ctx context.Context, path string, progress func(done, total int)) (Contents, error) {
	if err := Available(); err != nil {
		return Contents{}, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return Contents{}, err
	}
	file, check, explain := path, verifyBackup, inBackup
	if info.IsDir() {
		file, check, explain = filepath.Join(path, FileName), verify, inFolder
	}
	guard := readGuard(filepath.Dir(file)) // first, or a running ATM would take it past what is read of the database
	contents, err := check(ctx, file, progress)
	if err != nil {
		return Contents{}, explain(path, err)
	}
	if filepath.Base(file) == FileName && contents.Checksums && (contents.head.forgot || contents.head.lostSince(guard)) {
		return Contents{}, inFolder(filepath.Dir(file), ErrForgot)
	}
	return contents, nil
}

func inBackup(name string, err error) error {
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("backup %s is %w: use another backup, or start the ATM with an empty folder, so that it rebuilds from its peers", name, err)
	}
	return fmt.Errorf("backup %s: %w", name, err)
}

func verify(ctx context.Context, file string, progress func(done, total int)) (Contents, error) {
	if progress == nil {
		progress = func(int, int) {}
	}
	db, err := kv.Inspect(file)
	if errors.Is(err, kv.ErrSchema1) {
		return verifySchema1(ctx, file, progress)
	}
	if err != nil {
		return Contents{}, err
	}
	defer db.Close()
	if err := db.Verify(ctx, progress); err != nil {
		return Contents{}, err
	}
	t, err := view{View: db.View()}.readTip()
	if err != nil {
		return Contents{}, err
	}
	return Contents{Identity: t.who, Checksums: true, Journal: t.ledger.Position(), Unsettled: t.unsettled(), head: t.head}, nil
}

func verifySchema1(ctx context.Context, file string, progress func(done, total int)) (Contents, error) {
	old, err := openSchema1(ctx, file)
	if err != nil {
		return Contents{}, err
	}
	defer old.close()
	if err := old.read(func(Batch) error { return nil }, progress); err != nil {
		return Contents{}, err
	}
	c := Contents{Identity: old.who, Journal: old.book.Position()}
	for origin, x := range old.extents {
		c.Unsettled += int(x.Stored.Seq - old.book.Settled(origin).Seq)
	}
	return c, nil
}
