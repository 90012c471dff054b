package kv

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expect compares a view with a plain map, by a look-up and a scan from a key.
func expect(t *testing.T, v View, want map[string]string, from string) {
	t.Helper()
	value, err := v.Get([]byte(from))
	if must(t, err); string(value) != want[from] {
		t.Fatalf("%s has %d bytes, want %d", from, len(value), len(want[from]))
	}
	var got []string
	must(t, v.Scan([]byte(from[:1]), []byte(from), func(key, value []byte) (bool, error) {
		if got = append(got, string(key)); string(value) != want[string(key)] {
			t.Fatalf("a scan gives %s the wrong value", key)
		}
		return true, nil
	}))
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(key string) bool { return key < from || key[0] != from[0] })
	if !slices.Equal(got, keys) {
		t.Fatalf("a scan from %s gives %d keys, want %d", from, len(got), len(keys))
	}
}

func TestItIsASortedMapThroughMergesReloadsAndRestarts(t *testing.T) {
	path, random := filepath.Join(t.TempDir(), "db"), rand.New(rand.NewPCG(1, 2))
	must(t, os.WriteFile(path, nil, 0o600))
	db, err := Open(path)
	must(t, err)
	defer func() { db.Close() }()
	someKey := func() string { return fmt.Sprintf("%c%d", 'a'+random.IntN(3), random.IntN(1000)) }
	stored, merges := map[string]string{}, 0
	for range 150 {
		draft := maps.Clone(stored)
		for range random.IntN(200) {
			key, size := someKey(), []int{0, 1, 10, 10, 100, 2 * blockBytes}[random.IntN(6)]
			if draft[key] = strings.Repeat(fmt.Sprint(random.IntN(10)), random.IntN(size+1)); draft[key] == "" {
				delete(draft, key)
			}
			db.Put([]byte(key), []byte(draft[key]))
		}
		expect(t, db.Draft(), draft, someKey())
		expect(t, db.View(), stored, someKey())
		switch random.IntN(10) {
		case 0:
			must(t, db.Reload())
		case 1:
			must(t, db.Close())
			db, err = Open(path)
			must(t, err)
		default:
			must(t, db.Commit())
			if stored = draft; db.logBytes == 0 {
				merges++
			}
		}
	}
	for _, from := range []string{"a", "b", "c", "d"} {
		expect(t, db.View(), stored, from)
	}
	must(t, db.Verify(t.Context(), func(int, int) {}))
	if merges < 10 {
		t.Errorf("only %d merges", merges)
	}
}
