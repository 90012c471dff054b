package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

func TestOneOfManyCreates(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	winners := make(chan byte, 16)
	var racers sync.WaitGroup
	for i := range byte(cap(winners)) {
		racers.Go(func() {
			if err := Create(path, []byte{i}); err == nil {
				winners <- i
			} else if !errors.Is(err, fs.ErrExist) {
				t.Error(err)
			}
		})
	}
	racers.Wait()
	if got, err := os.ReadFile(path); err != nil || len(winners) != 1 || got[0] != <-winners {
		t.Fatalf("%d won, and the file holds %v, %v", len(winners), got, err)
	}
}

func TestOnlyReplaceOverwrites(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	holds := func(want string) {
		t.Helper()
		if got, err := os.ReadFile(path); err != nil || string(got) != want {
			t.Fatalf("the file holds %q, %v; want %q", got, err, want)
		}
		if entries, _ := os.ReadDir(dir); len(entries) != 1 {
			t.Fatalf("the folder holds %v", entries)
		}
	}

	if err := Create(path, []byte("first")); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []byte("second")); !errors.Is(err, fs.ErrExist) {
		t.Fatalf("a second Create = %v", err)
	}
	holds("first")
	if err := Replace(path, []byte("third")); err != nil {
		t.Fatal(err)
	}
	holds("third")
}
