package store_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

const logName, guardName = store.FileName + "-wal", "bank.guard"

// killed is the files of a folder whose ATM was killed, by name.
type killed map[string][]byte

func kill(t *testing.T, dir string) killed {
	files := killed{}
	for _, name := range []string{store.FileName, logName, guardName} {
		files[name] = contentOf(t, filepath.Join(dir, name))
	}
	return files
}

func (k killed) folder(t *testing.T) string {
	dir := t.TempDir()
	for name, content := range k {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir
}

// killedTwice returns a folder of an earlier release as it is after one commit, and after five.
func killedTwice(t *testing.T) (early, late killed) {
	dir := fixture(t, 2)
	s := open(t, dir)
	for n := range bank.Stamp(5) {
		disktest.Commit(t, s, store.Batch{Lease: 1000 + n})
		if n == 0 {
			early = kill(t, dir)
		}
	}
	return early, kill(t, dir)
}

func flipLast(content []byte) []byte {
	content = bytes.Clone(content)
	content[len(content)-1] ^= 1
	return content
}

func TestLostCommitsAreReportedUntilThereIsANewOrigin(t *testing.T) {
	for name, damage := range map[string]func(early, late killed){
		"a flipped bit":     func(_, late killed) { late[logName] = flipLast(late[logName]) },
		"a torn frame":      func(_, late killed) { late[logName] = late[logName][:len(late[logName])-100] },
		"a log cut cleanly": func(early, late killed) { late[logName] = early[logName] },
		"no log":            func(_, late killed) { delete(late, logName) },
	} {
		t.Run(name, func(t *testing.T) {
			early, files := killedTwice(t)
			damage(early, files)
			for range 3 {
				dir := files.folder(t)
				_, err := store.Verify(t.Context(), dir, nil)
				wantError(t, err, store.ErrForgot, dir)
				s := open(t, dir)
				disktest.Equal(t, "forgot", disktest.Load(t, s).Forgot, true)
				disktest.Commit(t, s, store.Batch{Settings: []byte(dir)})
				files = kill(t, dir)
				delete(files, guardName) // the database remembers
			}
			dir := files.folder(t)
			disktest.Commit(t, open(t, dir), store.Batch{NewOrigin: true})
			expectNoLoss(t, kill(t, dir).folder(t))
		})
	}
}

func expectNoLoss(t *testing.T, dir string) {
	t.Helper()
	_, err := store.Verify(t.Context(), dir, nil)
	must(t, err)
	disktest.Equal(t, "forgot", disktest.Load(t, open(t, dir)).Forgot, false)
}

func TestACrashOrAPowerCutIsNoLoss(t *testing.T) {
	_, another := killedTwice(t)
	for name, mishap := range map[string]func(early, late killed) killed{
		"a kill":              func(_, late killed) killed { return late },
		"a guard that is old": func(early, late killed) killed { late[guardName] = early[guardName]; return late },
		"an empty guard":      func(_, late killed) killed { late[guardName] = nil; return late },
		"a garbled guard":     func(_, late killed) killed { late[guardName][8] ^= 1; return late },
		"another's guard":     func(early, _ killed) killed { early[guardName] = another[guardName]; return early },
		"a commit in progress": func(early, late killed) killed {
			early[logName] = late[logName][:len(early[logName])+100]
			return early
		},
	} {
		t.Run(name, func(t *testing.T) { expectNoLoss(t, mishap(killedTwice(t)).folder(t)) })
	}
}

func TestAGuardDoesNotOutliveItsDatabase(t *testing.T) {
	early, late := killedTwice(t)
	backup, dir := filepath.Join(t.TempDir(), "backup"), killed{guardName: late[guardName]}.folder(t)
	must(t, store.BackupFile(t.Context(), early.folder(t), backup))
	must(t, restore(t, backup, dir))
	expectNoLoss(t, dir)

	emptied := open(t, killed{guardName: late[guardName]}.folder(t))
	disktest.Equal(t, "forgot", disktest.Load(t, emptied).Forgot, false)
}
