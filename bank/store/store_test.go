package store_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t testing.TB, dir string) *store.Store {
	t.Helper()
	s, err := store.Open(dir, disktest.Who)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not say %q", err, word)
		}
	}
}

func journal(t testing.TB, s *store.Store) (all []bank.Posting) {
	t.Helper()
	must(t, s.Journal(t.Context(), func(p bank.Posting) error {
		all = append(all, p)
		return nil
	}))
	return all
}

func postings(batches ...store.Batch) (all []bank.Posting) {
	for _, b := range batches {
		for _, p := range b.Settled {
			all = append(all, p.Posting)
		}
	}
	return all
}

// merging changes nothing, but is too large for the log, which is therefore merged into the blocks.
var merging = store.Batch{Records: map[string][]byte{strings.Repeat("x", 512<<10): nil}}

// TestContract merges at every third restart, so that reads meet blocks, the log, and both.
func TestContract(t *testing.T) {
	disktest.Run(t, func(t *testing.T) disktest.Opener {
		dir, restarts := t.TempDir(), 0
		var s *store.Store
		return func() disktest.Disk {
			if s != nil {
				if restarts++; restarts%3 == 1 {
					disktest.Commit(t, s, merging)
				}
				must(t, s.Close())
			}
			s = open(t, dir)
			return s
		}
	})
}

func TestKeysAreFoundInEveryRun(t *testing.T) {
	dir := t.TempDir()
	s, own := open(t, dir), keyedEntries(0, 40_000)
	for page := range slices.Chunk(own, 7000) {
		disktest.Commit(t, s, store.Batch{Held: page})
	}
	for range 2 {
		for i := 0; i < len(own); i += 37 {
			found, err := s.UnderKey(own[i].Account, own[i].Key)
			must(t, err)
			disktest.Equal(t, "found by key", len(found) == 1 && found[0].ID == own[i].ID, true)
		}
		for _, e := range keyedEntries(len(own), 5000) {
			found, err := s.UnderKey(e.Account, e.Key)
			must(t, err)
			disktest.Equal(t, "a new key is found", found, nil)
		}
		must(t, s.Close())
		s = open(t, dir)
	}
}

// keyedEntries have local keys, which are indexed without being settled.
func keyedEntries(after, n int) (own []bank.Entry) {
	for i := after + 1; i <= after+n; i++ {
		own = append(own, bank.Entry{
			ID: bank.ID{Stamp: bank.Stamp(i), Origin: disktest.Self}, Seq: uint64(i),
			Kind: bank.Deposit, Account: "1001", Amount: 1, Key: bank.KeyOf(strconv.Itoa(i)), LocalKey: true,
		})
	}
	return own
}

func TestRestartGoesOnFromACheckpoint(t *testing.T) {
	for name, accounts := range map[string]int{"after many postings": 3, "after many accounts": 5000} {
		t.Run(name, func(t *testing.T) {
			dir, traffic, ledger := t.TempDir(), disktest.NewTraffic(1, accounts), bank.NewLedger(bank.Snapshot{})
			var all []bank.Posting
			for range 4 {
				s, b := open(t, dir), traffic.Next(6000)
				disktest.Equal(t, "snapshot", disktest.Load(t, s).Snapshot, ledger.Snapshot())
				disktest.Commit(t, s, b)
				must(t, s.Close())
				for _, p := range postings(b) {
					ledger.Apply(&p)
					all = append(all, p)
				}
				ledger.Advance(b.Frontier)
			}
			s := open(t, dir)
			disktest.Equal(t, "journal", journal(t, s), all)
			disktest.Equal(t, "statement", statement(t, s, "1001", 100), wantStatement(all, "1001"))
			disktest.Equal(t, "snapshot", disktest.Load(t, s).Snapshot, ledger.Snapshot())
			if n := s.Replayed(); n > 16384 || accounts > 4096 && n > 6100 {
				t.Errorf("a restart replays %d of %d postings", n, len(all))
			}
		})
	}
}

func TestFolderInUse(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	_, err := store.Open(dir, disktest.Who)
	wantError(t, err, store.ErrInUse, dir)
	must(t, s.Close())
	open(t, dir)
}

func TestForeignFolderIsRefusedByName(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	disktest.Commit(t, s, disktest.NewTraffic(1, 3).Next(1))
	must(t, s.Close())
	members := disktest.Who.Members
	for says, who := range map[string]store.Identity{
		`another bank, "test-bank", not to "other"`: {Bank: "other", Name: "atm-2", Members: members},
		`another ATM, "atm-2", not to "atm-3"`:      {Bank: "test-bank", Name: "atm-3", Members: members},
	} {
		_, err := store.Open(dir, who)
		wantError(t, err, store.ErrForeign, says, dir)
	}
	open(t, dir)
}

func TestUnusableFolder(t *testing.T) {
	file := filepath.Join(t.TempDir(), store.FileName)
	must(t, os.WriteFile(file, slices.Repeat([]byte("not SQLite\n"), 100), 0o600))
	_, err := store.Open(filepath.Dir(file), disktest.Who)
	wantError(t, err, nil, "not a database")
	_, err = store.Open(file, disktest.Who)
	wantError(t, err, nil, file, "not a directory")

	dir := t.TempDir()
	execute(t, dir, `CREATE TABLE recipes (name)`)
	_, err = store.Open(dir, disktest.Who)
	wantError(t, err, nil, "not calbank's")
}

func TestFilesArePrivateWhateverTheFolderIsCalled(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "my bank?mode=ro#100% é")
	disktest.Commit(t, open(t, dir), store.Batch{Lease: 1})
	files, err := os.ReadDir(dir)
	must(t, err)
	disktest.Equal(t, "files: the lock, the guard, the database, its log and the log's index", len(files), 5)
	for _, file := range files {
		info, err := file.Info()
		must(t, err)
		disktest.Equal(t, file.Name(), info.Mode().Perm(), 0o600)
	}
}

func TestEmptyFolderTakesACorrectedNameOrMemberList(t *testing.T) {
	for _, slip := range []store.Identity{
		{Bank: "test-bank", Name: "atm-2", Members: []string{"atm-1", "atm-2", "atm-33"}},
		{Bank: "test-bank", Name: "atm-22", Members: []string{"atm-22"}},
	} {
		dir := t.TempDir()
		s, err := store.Open(dir, slip)
		must(t, err)
		b := store.Batch{Lease: 9, Frontier: 8, Rebuilt: true}
		if slip.Name != disktest.Who.Name {
			b.Records = map[string][]byte{"origin": {1}}
		}
		disktest.Commit(t, s, b)
		must(t, s.Close())
		must(t, open(t, dir).Close())
		want := disktest.Load(t, open(t, t.TempDir()))
		want.Lease = 9 // it may have made promises
		disktest.Equal(t, "state", disktest.Load(t, open(t, dir)), want)
	}
}

func TestAFolderWithEntriesOpensUnderAnyMemberList(t *testing.T) {
	dir, b := t.TempDir(), disktest.NewTraffic(1, 3).Next(20)
	s := open(t, dir)
	disktest.Commit(t, s, b)
	want := disktest.Load(t, s)
	must(t, s.Close())
	s, err := store.Open(dir, store.Identity{Bank: "test-bank", Name: "atm-2", Members: []string{"atm-2", "atm-4"}})
	must(t, err)
	defer s.Close()
	disktest.Equal(t, "state", disktest.Load(t, s), want)
	disktest.Equal(t, "founders", want.Founders, disktest.Who.Members)

	newcomer := store.Identity{Bank: "test-bank", Name: "atm-4", Members: disktest.Who.Members}
	dir = t.TempDir()
	for range 2 {
		s, err := store.Open(dir, newcomer)
		must(t, err)
		disktest.Commit(t, s, b)
		disktest.Equal(t, "the newcomer's state", disktest.Load(t, s), want)
		must(t, s.Close())
	}
}
