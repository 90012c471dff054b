package store_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

func TestCommitsAreSynced(t *testing.T) {
	s := open(t, t.TempDir())
	for pragma, want := range map[string]string{"journal_mode": "wal", "synchronous": "2", "fullfsync": "1"} {
		got, err := s.Pragma(pragma)
		must(t, err)
		disktest.Equal(t, pragma, got, want)
	}
}

func TestFullDiskStoresNothingAndRecovers(t *testing.T) {
	for name, fill := range map[string]func(*testing.T, *store.Store) (free func()){
		"in a statement": limitPages,
		"in the commit":  limitFiles,
	} {
		t.Run(name, func(t *testing.T) {
			dir, traffic := t.TempDir(), disktest.NewTraffic(1, 3)
			s, first, second := open(t, dir), traffic.Next(100), traffic.Next(5000)
			disktest.Commit(t, s, first)
			before := disktest.Load(t, s)

			free := fill(t, s)
			failures := []error{s.Commit(second), s.Commit(second)}
			free()
			for _, err := range failures {
				wantError(t, err, nil, "disk")
			}
			disktest.Equal(t, "statement", statement(t, s, "1001", 50), wantStatement(postings(first), "1001"))
			disktest.Equal(t, "state", disktest.Load(t, s), before)

			disktest.Commit(t, s, second)
			must(t, s.Close())
			s = open(t, dir)
			disktest.Equal(t, "accounts", disktest.Load(t, s).Snapshot.Accounts, traffic.Accounts())
			disktest.Equal(t, "statement", statement(t, s, "1001", 50), wantStatement(postings(first, second), "1001"))
		})
	}
}

// limitPages stops the database from growing.
func limitPages(t *testing.T, s *store.Store) (free func()) {
	set := func(pages string) {
		_, err := s.Pragma("max_page_count = " + pages)
		must(t, err)
	}
	set("1")
	return func() { set("1000000") }
}

// limitFiles makes the kernel refuse this process's writes beyond the first 128 KiB of any file.
func limitFiles(t *testing.T, _ *store.Store) (free func()) {
	var old unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &old))
	must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 128 << 10, Max: old.Max}))
	return func() { must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &old)) }
}

func TestBackupOfARunningStoreRestoresForRebuilding(t *testing.T) {
	dir, file, traffic := t.TempDir(), filepath.Join(t.TempDir(), "it's a backup.db"), disktest.NewTraffic(1, 3)
	s, b := open(t, dir), traffic.Next(300)
	b.Rebuilt = true
	disktest.Commit(t, s, b)
	want := disktest.Load(t, s)
	must(t, store.Backup(dir, file))
	disktest.Commit(t, s, traffic.Next(10))
	info, err := os.Stat(file)
	must(t, err)
	disktest.Equal(t, "the backup's mode", info.Mode().Perm(), 0o600)

	fresh := filepath.Join(t.TempDir(), "new")
	must(t, store.Restore(file, fresh))
	restored := open(t, fresh)
	want.Rebuild = true
	disktest.Equal(t, "state", disktest.Load(t, restored), want)
	disktest.Equal(t, "journal", journal(t, restored), postings(b))
}

func TestBackupAndRestoreOverwriteNothing(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	file, text := filepath.Join(other, "backup.db"), filepath.Join(other, "notes.txt")
	wantError(t, store.Backup(dir, file), os.ErrNotExist, dir)
	wantError(t, store.Restore(file, dir), os.ErrNotExist, file)
	for content, says := range map[string]string{"": "empty", "these are notes, and no database": "not a database"} {
		must(t, os.WriteFile(text, []byte(content), 0o600))
		wantError(t, store.Restore(text, dir), nil, says)
	}

	s := open(t, dir)
	must(t, store.Backup(dir, file))
	wantError(t, store.Backup(dir, file), os.ErrExist)
	wantError(t, store.Restore(file, dir), store.ErrInUse)
	must(t, s.Close())
	wantError(t, store.Restore(file, dir), os.ErrExist, "move it away")
}
