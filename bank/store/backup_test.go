package store_test

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"testing"

	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

func TestBackupOfARunningStoreRestoresForRebuilding(t *testing.T) {
	dir, file, traffic := t.TempDir(), filepath.Join(t.TempDir(), "it's a backup.db"), disktest.NewTraffic(1, 3)
	s, b := open(t, dir), traffic.Next(300)
	b.Rebuilt = true
	disktest.Commit(t, s, b)
	want := disktest.Load(t, s)
	must(t, store.BackupFile(t.Context(), dir, file))
	disktest.Commit(t, s, traffic.Next(10))
	info, err := os.Stat(file)
	must(t, err)
	disktest.Equal(t, "the backup's mode", info.Mode().Perm(), 0o600)

	fresh := filepath.Join(t.TempDir(), "new")
	must(t, restore(t, file, fresh))
	restored := open(t, fresh)
	want.Rebuild = true
	disktest.Equal(t, "state", disktest.Load(t, restored), want)
	disktest.Equal(t, "journal", journal(t, restored), postings(b))
}

func TestBackupAndRestoreOverwriteNothing(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	file, text := filepath.Join(other, "backup.db"), filepath.Join(other, "notes.txt")
	wantError(t, store.BackupFile(t.Context(), dir, file), os.ErrNotExist, dir)
	for content, says := range map[string]string{"": "empty", "these are notes, and no database": "not a database"} {
		must(t, os.WriteFile(text, []byte(content), 0o600))
		wantError(t, restore(t, text, dir), nil, says)
	}

	s := open(t, dir)
	must(t, store.BackupFile(t.Context(), dir, file))
	wantError(t, store.BackupFile(t.Context(), dir, file), os.ErrExist)
	wantError(t, restore(t, file, dir), store.ErrInUse)
	must(t, s.Close())
	wantError(t, restore(t, file, dir), os.ErrExist, "move it away")
}

func TestAShortOrForeignBackupIsRefusedAndLeavesNothing(t *testing.T) {
	for version := 1; version <= store.SchemaVersion; version++ {
		dir := fixture(t, version)
		source, err := store.OpenBackup(t.Context(), dir)
		must(t, err)
		disktest.Equal(t, "folders while the backup is read", subfolders(t, dir), nil)
		whole, err := io.ReadAll(source)
		must(t, err)
		must(t, source.Close())

		fresh := filepath.Join(t.TempDir(), "new")
		restore := func(backup []byte, want store.Identity) error {
			_, err := store.RestoreFrom(t.Context(), bytes.NewReader(backup), "monday", fresh, want)
			return err
		}
		for _, short := range []int{1, 40, 512, 4096, len(whole) - 4096, len(whole) - 50} {
			wantError(t, restore(whole[:len(whole)-short], disktest.Who), store.ErrDamaged, "backup monday", "another backup")
		}
		wantError(t, restore(whole, store.Identity{Name: "atm-1"}), store.ErrForeign, `another ATM, "atm-2"`)
		wantError(t, restore(whole, store.Identity{Bank: "other"}), store.ErrForeign, "another bank")
		_, err = os.Stat(fresh)
		wantError(t, err, os.ErrNotExist)
		must(t, restore(whole, disktest.Who))
	}
}

func TestAFoldersOwnDatabaseIsRestoredWithItsLog(t *testing.T) {
	dir, fresh, b := t.TempDir(), t.TempDir(), disktest.NewTraffic(1, 3).Next(30)
	disktest.Commit(t, open(t, dir), b)
	must(t, restore(t, filepath.Join(dir, store.FileName), fresh))
	disktest.Equal(t, "journal", journal(t, open(t, fresh)), postings(b))
}

func TestAnInterruptedBackupLeavesNoCopy(t *testing.T) {
	dir, target := fixture(t, store.SchemaVersion), t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	wantError(t, store.BackupFile(ctx, dir, filepath.Join(target, "backup")), context.Canceled)
	files, err := os.ReadDir(target)
	must(t, err)
	disktest.Equal(t, "files", len(files), 0)

	// What a killed one leaves goes at the next start.
	left := filepath.Join(dir, "calbank-partial-1")
	must(t, os.Mkdir(left, 0o700))
	must(t, os.WriteFile(filepath.Join(left, store.FileName), []byte("half"), 0o600))
	open(t, dir)
	disktest.Equal(t, "folders", subfolders(t, dir), nil)
}

func restore(t *testing.T, file, dir string) error {
	t.Helper()
	_, err := store.RestoreFrom(t.Context(), bytes.NewReader(contentOf(t, file)), file, dir, store.Identity{})
	return err
}
