package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"calbank/bank"
	"calbank/bank/store/internal/kv"
)

// Reader is a data folder or a backup as it stood when it was opened.
type Reader struct {
	Identity
	Records map[string][]byte
	// Journal passes every posting to each, in order. It may be called once.
	Journal func(ctx context.Context, each func(bank.Posting) error) error
}

// Read lends use a data folder or a backup, of any schema. It changes no data, and the ATM may be running.
func Read(ctx context.Context, path string, use func(Reader) error) error {
	if err := Available(); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	var opened bool
	read := func(file string) error {
		return readFile(ctx, file, func(r Reader) error { opened = true; return use(r) })
	}
	explain := inFolder
	if info.IsDir() {
		err = read(filepath.Join(path, FileName))
	} else {
		explain, err = inBackup, withUnpacked(path, read)
	}
	if err == nil || opened && !errors.Is(err, ErrDamaged) {
		return err // use's own
	}
	return explain(path, err)
}

func readFile(ctx context.Context, file string, use func(Reader) error) error {
	db, err := kv.Inspect(file)
	if errors.Is(err, kv.ErrSchema1) {
		return readSchema1(ctx, file, use)
	}
	if err != nil {
		return err
	}
	defer db.Close()
	v := view{View: db.View()}
	t, err := v.readTip()
	if err != nil {
		return err
	}
	records := map[string][]byte{}
	err = v.Scan(recordTable.key(), recordTable.key(), func(k, value []byte) (bool, error) {
		records[string(k[1:])] = slices.Clone(value)
		return true, nil
	})
	if err != nil {
		return err
	}
	return use(Reader{t.who, records, func(ctx context.Context, each func(bank.Posting) error) error {
		return eachPosting(ctx, t.head.postings, v.section, each)
	}})
}

func readSchema1(ctx context.Context, file string, use func(Reader) error) error {
	old, err := openSchema1(ctx, file)
	if err != nil {
		return err
	}
	defer old.close()
	return use(Reader{Identity: old.who, Journal: func(ctx context.Context, each func(bank.Posting) error) error {
		return old.read(func(b Batch) error { return List(b.Settled).Journal(ctx, each) }, func(int, int) {})
	}})
}
