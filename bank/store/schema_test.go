package store_test

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

// execute runs SQL on the database of a folder that is not open.
func execute(t *testing.T, dir, query string) {
	t.Helper()
	db, err := sql.Open("sqlite3", filepath.Join(dir, store.FileName))
	must(t, err)
	defer db.Close()
	_, err = db.Exec(query)
	must(t, err)
}

// fixture returns a folder as a released version left it. Every fixture holds the same small bank.
func fixture(t *testing.T, version int) string {
	t.Helper()
	dir := t.TempDir()
	execute(t, dir, string(contentOf(t, fmt.Sprintf("testdata/v%d.sql", version))))
	return dir
}

// checkFixture expects this story: $80 is paid from 1001 at atm-1 and at atm-2, which makes a force post
// and a fee. Then 1002 sends 1001 $10. A deposit here and one at atm-3 are still unsettled.
func checkFixture(t *testing.T, s *store.Store) {
	t.Helper()
	state := disktest.Load(t, s)
	disktest.Equal(t, "accounts", state.Snapshot.Accounts, []bank.Account{
		{ID: "1001", Balance: -8000, Fees: 3000, Terms: bank.Terms{OverdraftFee: 3000, PINHash: "one"}, ForcePosts: 1},
		{ID: "1002", Balance: 9000, Terms: bank.Terms{OverdraftLimit: 20000, OverdraftFee: 3000, PINHash: "two"}},
	})
	disktest.Equal(t, "digest", state.Snapshot.Digest.String(), "60d8c9e94e1807d6d19888104be336e7")
	ends := []bank.Cursor{state.Streams[0].Stored, state.Streams[1].Stored, state.Streams[2].Stored}
	disktest.Equal(t, "the ends", ends, []bank.Cursor{{Seq: 4, Stamp: 600}, {Seq: 3, Stamp: 700}, {Seq: 1, Stamp: 800}})
	disktest.Equal(t, "held", state.Held, []bank.Entry{
		{ID: bank.ID{Stamp: 700, Origin: 1}, Seq: 3, Kind: bank.Deposit, Account: "1001", Amount: 500},
		{ID: bank.ID{Stamp: 800, Origin: 2}, Seq: 1, Kind: bank.Deposit, Account: "1002", Amount: 700},
	})
	disktest.Equal(t, "told", state.Told, []store.Told{{Stamp: 700, Answer: bank.Answer{Balance: -7500}, Waited: 20, Origin: 1}})
	disktest.Equal(t, "the rest", fmt.Sprint(state.Snapshot.Frontier, state.Lease, state.Rebuild, " ", string(state.Settings)), "650 900 false {}")

	keyed, err := s.UnderKey("1001", bank.KeyOf("rent"))
	must(t, err)
	disktest.Equal(t, "the key is local", len(keyed) == 1 && keyed[0].LocalKey, true)
	op, _, err := s.OperationOf(keyed[0].ID)
	must(t, err)
	disktest.Equal(t, "the rule's answer", op.Posting.Answer, bank.Answer{Reason: bank.InsufficientFunds, Balance: 2000})
	disktest.Equal(t, "the customer's answer", op.Told.Answer, bank.Answer{Balance: 2000})
	disktest.Equal(t, "settlement", op.Advice.Settlement, bank.ForcePosted)
	disktest.Equal(t, "lines of the statement", len(statement(t, s, "1001", 2)), 5)
}

func TestEveryReleasedSchemaOpens(t *testing.T) {
	for version := 1; version <= store.SchemaVersion; version++ {
		dir := fixture(t, version)
		for range 2 {
			s := open(t, dir)
			now, err := s.Pragma("user_version")
			must(t, err)
			disktest.Equal(t, "the version", now, fmt.Sprint(store.SchemaVersion))
			checkFixture(t, s)
			must(t, s.Close())
		}
	}
}

func TestOutcomesThatWereStoredAfterTheirEntriesOpen(t *testing.T) {
	dir := fixture(t, 2)
	execute(t, dir, string(contentOf(t, "testdata/v2-settled.sql")))
	s := open(t, dir)
	for id, balance := range map[bank.ID]bank.Cents{{Stamp: 700, Origin: 1}: -7500, {Stamp: 800, Origin: 2}: 9700} {
		p, _, err := s.Posting(id)
		must(t, err)
		disktest.Equal(t, "the answer", p.Answer, bank.Answer{Balance: balance})
	}
	disktest.Equal(t, "lines of the statement", len(statement(t, s, "1001", 2)), 6)
}

func TestARepeatThatWasStoredOpens(t *testing.T) {
	dir := fixture(t, 3)
	execute(t, dir, string(contentOf(t, "testdata/v3-repeat.sql")))
	s := open(t, dir)
	attempts, err := s.UnderKey("1002", bank.KeyOf("food"))
	must(t, err)
	disktest.Equal(t, "attempts", len(attempts), 2)
	disktest.Equal(t, "what the second repeats", attempts[1].RepeatOf, bank.ID{Stamp: 1000})
	disktest.Equal(t, "digest", disktest.Load(t, s).Snapshot.Digest.String(), "86e416b03935c9e282fc6d3ff520c8f7")
}

func TestNewerSchemaIsRefused(t *testing.T) {
	dir := fixture(t, store.SchemaVersion)
	execute(t, dir, fmt.Sprint("PRAGMA user_version = ", store.SchemaVersion+1))
	_, err := store.Open(dir, disktest.Who)
	wantError(t, err, store.ErrNewerSchema, fmt.Sprint("version ", store.SchemaVersion+1))
}

func TestRefusedUpgradeChangesNothing(t *testing.T) {
	other := store.Identity{Bank: "test-bank", Name: "atm-3", Members: disktest.Who.Members}
	for name, c := range map[string]struct {
		who    store.Identity
		change string
		want   error
	}{
		"another ATM":       {other, `SELECT 1`, store.ErrForeign},
		"a row cut short":   {disktest.Who, `UPDATE journal SET postings = substr(postings, 1, length(postings) - 3)`, store.ErrDamaged},
		"a lost row":        {disktest.Who, `DELETE FROM journal WHERE last_stamp = 500`, store.ErrDamaged},
		"a changed balance": {disktest.Who, `UPDATE journal SET postings = unhex(replace(hex(postings), 'D08C01', 'D08C03'))`, store.ErrDamaged},
		"a changed PIN":     {disktest.Who, `UPDATE journal SET postings = unhex(replace(hex(postings), '6F6E65', '6F6E64'))`, store.ErrDamaged},
		"a changed key":     {disktest.Who, `UPDATE own SET entries = unhex(replace(hex(entries), '0E9FD1', '0E9FD0'))`, store.ErrDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			dir := fixture(t, 1)
			execute(t, dir, "PRAGMA journal_mode = WAL;"+c.change)
			before := contentOf(t, filepath.Join(dir, store.FileName))
			_, err := store.Open(dir, c.who)
			wantError(t, err, c.want, dir)
			disktest.Equal(t, "the file", contentOf(t, filepath.Join(dir, store.FileName)), before)
			disktest.Equal(t, "folders left", subfolders(t, dir), nil)
		})
	}
}

func TestUpgradeWorksOutTheBalancesAgain(t *testing.T) {
	dir := fixture(t, 1)
	execute(t, dir, `UPDATE accounts SET account = unhex(replace(hex(account), 'A09C01', 'A09C41'))`)
	checkFixture(t, open(t, dir))
}

func TestEverySchemasBackupIsVerifiedAndRestored(t *testing.T) {
	for version := 1; version <= store.SchemaVersion; version++ {
		file, dir := filepath.Join(t.TempDir(), "backup"), t.TempDir()
		must(t, store.BackupFile(t.Context(), fixture(t, version), file))
		contents, err := store.Verify(t.Context(), file, nil)
		must(t, err)
		disktest.Equal(t, "identity", contents.Identity, disktest.Who)
		disktest.Equal(t, "postings and unsettled entries", [2]int{int(contents.Journal.Entries), contents.Unsettled}, [2]int{6, 2})
		must(t, restore(t, file, dir))
		s := open(t, dir)
		disktest.Equal(t, "marked for rebuilding", disktest.Load(t, s).Rebuild, true)
		disktest.Commit(t, s, store.Batch{Rebuilt: true})
		checkFixture(t, s)
	}
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func subfolders(t *testing.T, dir string) (names []string) {
	t.Helper()
	files, err := os.ReadDir(dir)
	must(t, err)
	for _, file := range files {
		if file.IsDir() {
			names = append(names, file.Name())
		}
	}
	return names
}
