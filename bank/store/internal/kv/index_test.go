package kv

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// If a merge stored a block under its true key beside the damaged one, the old block would hide the new.
func TestAMergeOverADamagedIndexLosesNoWrite(t *testing.T) {
	const keys, indexPage, pageBytes = 100, 2, 4096
	path := filepath.Join(t.TempDir(), "db")
	key := func(i int) []byte { return fmt.Appendf(nil, "key %03d/0", i) }
	// store sets the keys from one on, and merges them.
	store := func(from int, value byte) (*DB, error) {
		db, err := Open(path)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { db.Close() })
		for i := from; i < keys; i++ {
			db.Put(key(i), bytes.Repeat([]byte{value}, 50))
		}
		return db, Explain(path, db.merge())
	}
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	db, err := store(0, 1)
	if err = errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	index := file[indexPage*pageBytes:][:pageBytes]
	index[bytes.Index(index, []byte("/0"))+1]++ // the second block now seems to begin just after its first key
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}

	if db, err = store(keys-1, 2); !errors.Is(err, ErrDamaged) {
		value, _ := db.View().Get(key(keys - 1))
		t.Errorf("the merge gave %v, and the value that it set to 2 is %v", err, value)
	}
}
