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
func execute(t *testing.T, dir, query string, args ...any) {
	t.Helper()
	db, err := sql.Open("sqlite3", filepath.Join(dir, store.FileName))
	must(t, err)
	defer db.Close()
	_, err = db.Exec(query, args...)
	must(t, err)
}

// fixture returns a folder as a released version left it. Every fixture holds the same small bank.
func fixture(t *testing.T, version int) string {
	t.Helper()
	dump, err := os.ReadFile(fmt.Sprintf("testdata/v%d.sql", version))
	must(t, err)
	dir := t.TempDir()
	execute(t, dir, string(dump))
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
	disktest.Equal(t, "cursors", state.Cursors, []store.Cursor{{Seq: 4, Stamp: 600}, {Seq: 3, Stamp: 700}, {Seq: 1, Stamp: 800}})
	disktest.Equal(t, "held", state.Held, []bank.Entry{
		{ID: bank.ID{Stamp: 700, Origin: 1}, Seq: 3, Kind: bank.Deposit, Account: "1001", Amount: 500},
		{ID: bank.ID{Stamp: 800, Origin: 2}, Seq: 1, Kind: bank.Deposit, Account: "1002", Amount: 700},
	})
	disktest.Equal(t, "told", state.Told, []store.Told{{Stamp: 700, Answer: bank.Answer{Balance: -7500}, Waited: 20}})
	disktest.Equal(t, "the rest", fmt.Sprint(state.Snapshot.Frontier, state.Lease, state.Rebuild, " ", string(state.Settings)), "650 900 false {}")

	stamp, _, err := s.ByKey("1001", bank.KeyOf("rent"))
	must(t, err)
	op, _, err := s.Operation(stamp)
	must(t, err)
	disktest.Equal(t, "the rule's answer", op.Posting.Answer, bank.Answer{Reason: bank.InsufficientFunds, Balance: 2000})
	disktest.Equal(t, "the customer's answer", op.Told.Answer, bank.Answer{Balance: 2000})
	disktest.Equal(t, "settlement", op.Advice.Settlement, bank.ForcePosted)
	disktest.Equal(t, "lines of the statement", len(statement(t, s, "1001", 2)), 5)
}

func TestEveryReleasedSchemaOpens(t *testing.T) {
	for version := 1; version <= store.SchemaVersion; version++ {
		checkFixture(t, open(t, fixture(t, version)))
	}
}

func TestMigrationRunsOnceAndAnOlderProgramThenRefuses(t *testing.T) {
	dir := fixture(t, 1)
	t.Run("newer program", func(t *testing.T) {
		store.AddMigration(t, `CREATE TABLE notes (text TEXT)`)
		for range 2 {
			s := open(t, dir)
			checkFixture(t, s)
			must(t, s.Close())
		}
		execute(t, dir, `INSERT INTO notes VALUES ('the table is there')`)
	})
	_, err := store.Open(dir, disktest.Who)
	wantError(t, err, store.ErrNewerSchema, fmt.Sprint("version ", store.SchemaVersion+1))
}

func TestFailedMigrationChangesNothing(t *testing.T) {
	dir := fixture(t, 1)
	t.Run("newer program", func(t *testing.T) {
		store.AddMigration(t, `DROP TABLE journal; SELECT * FROM nowhere`)
		_, err := store.Open(dir, disktest.Who)
		wantError(t, err, nil, "upgrade the schema")
	})
	checkFixture(t, open(t, dir))
}
