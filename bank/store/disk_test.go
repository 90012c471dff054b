package store_test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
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
	// A limit on files holds for the whole process, and so for the log that `go test` has it write.
	if os.Getenv("OWN_PROCESS") == "" {
		child := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "OWN_PROCESS=1")
		if out, err := child.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("--- PASS: "+t.Name())) {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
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

func TestAFolderThatIsGoneFailsTheCommit(t *testing.T) {
	for name, spoil := range map[string]func(dir, file string) error{
		"deleted":         func(dir, _ string) error { return os.RemoveAll(dir) },
		"moved":           func(dir, _ string) error { return os.Rename(dir, dir+".old") },
		"its log deleted": func(_, file string) error { return os.Remove(file + "-wal") },
		"replaced": func(dir, file string) error {
			return errors.Join(store.BackupFile(t.Context(), dir, file+".new"), os.Rename(file+".new", file))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "data")
			s, err := store.Open(dir, disktest.Who)
			must(t, err)
			defer s.Close()
			must(t, s.Check())
			must(t, spoil(dir, filepath.Join(dir, store.FileName)))
			for _, err := range []error{s.Check(), s.Commit(store.Batch{Lease: 1}), s.Commit(store.Batch{Lease: 1})} {
				wantError(t, err, store.ErrGone, dir, "stop the ATM")
			}
		})
	}
}

// TestHoldLock is the other program of the next test.
func TestHoldLock(t *testing.T) {
	path := os.Getenv("HOLD_LOCK_OF")
	if path == "" {
		t.Skip("only as a child process")
	}
	db, err := sql.Open("sqlite3", path)
	must(t, err)
	defer db.Close()
	_, err = db.Exec(`BEGIN IMMEDIATE`)
	must(t, err)
	fmt.Println("locked")
	_, err = io.Copy(io.Discard, os.Stdin)
	must(t, err)
}

func TestAnotherProgramsLockIsNamedAndOutlived(t *testing.T) {
	dir, traffic := t.TempDir(), disktest.NewTraffic(1, 3)
	s := open(t, dir)
	other := exec.Command(os.Args[0], "-test.run=^TestHoldLock$")
	other.Env = append(os.Environ(), "HOLD_LOCK_OF="+filepath.Join(dir, store.FileName))
	release, err := other.StdinPipe()
	must(t, err)
	said, err := other.StdoutPipe()
	must(t, err)
	must(t, other.Start())
	defer release.Close()
	_, err = fmt.Fscanf(said, "locked\n")
	must(t, err)

	says := "another program"
	if runtime.GOOS == "linux" {
		says = fmt.Sprintf("(process %d)", other.Process.Pid)
	}
	b := traffic.Next(10)
	wantError(t, s.Commit(b), store.ErrLocked, dir, says)
	wantError(t, s.Commit(merging), store.ErrLocked, dir, says)
	wait, err := s.Pragma("busy_timeout")
	must(t, err)
	disktest.Equal(t, "milliseconds that a commit waits", wait, "200")
	must(t, errors.Join(release.Close(), other.Wait(), s.Commit(b)))
	disktest.Equal(t, "journal", journal(t, s), postings(b))
}
