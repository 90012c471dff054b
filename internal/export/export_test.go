package export

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/bank/store"
)

const pinHash = "the-hash-of-a-pin"

// folder is an ATM's open store, which the real rule fills.
type folder struct {
	testing.TB
	dir   string
	store *store.Store
	book  *bank.Book
	seqs  [2]uint64
	batch store.Batch
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newFolder(t testing.TB) *folder {
	f := &folder{TB: t, dir: t.TempDir()}
	var err error
	f.store, err = store.Open(f.dir, store.Identity{Bank: "test", Name: "north", Members: []string{"north", "south"}})
	must(t, err)
	t.Cleanup(func() { must(t, f.store.Close()) })
	f.book = bank.NewBook(-1, bank.Snapshot{}, f.store)
	for _, account := range []bank.AccountID{"0042", "1002"} {
		terms := &bank.Terms{OverdraftFee: 7, PINHash: pinHash}
		f.post(0, bank.Entry{Kind: bank.Open, Account: account, Amount: 100, Terms: terms})
	}
	return f
}

func (f *folder) post(origin int, e bank.Entry) bank.Entry {
	f.seqs[origin]++
	e.ID, e.Seq = bank.ID{Stamp: bank.Stamp(1e6 * (f.seqs[0] + f.seqs[1])), Origin: origin}, f.seqs[origin]
	f.book.Learn(e)
	_, err := f.book.SettleEpoch(bank.Span{Through: e.ID.Stamp}, func(p bank.Posting) {
		f.batch.Settled = append(f.batch.Settled, store.Settled{Posting: p})
	})
	must(f, err)
	if len(f.batch.Settled) == 4096 {
		f.commit()
	}
	return e
}

func (f *folder) commit() {
	must(f, f.store.Commit(f.batch))
	if n := len(f.batch.Settled); n > 0 {
		f.book.Stored(f.batch.Settled[n-1].ID)
	}
	f.batch = store.Batch{}
}

func (f *folder) deposit(times int) {
	for i := range times {
		f.post(i%2, bank.Entry{Kind: bank.Deposit, Account: "1002", Amount: 1})
	}
	f.commit()
}

func (f *folder) export() string {
	out := filepath.Join(f.TempDir(), "my books?.db")
	_, err := Folder(f.Context(), f.dir, out)
	must(f, err)
	return out
}

// lesson has a force post, a reversal and a decline.
func lesson(t *testing.T) *folder {
	f := newFolder(t)
	f.post(0, bank.Entry{Kind: bank.Withdrawal, Account: "0042", Amount: 80})
	f.post(1, f.post(1, bank.Entry{Kind: bank.Withdrawal, Account: "0042", Amount: 70}).Advise(bank.Answer{}))
	transfer := f.post(1, bank.Entry{Kind: bank.Transfer, Account: "1002", To: "0042", Amount: 5})
	f.post(1, transfer.Advise(bank.Answer{Reason: bank.StandInLimit}))
	f.post(0, bank.Entry{Kind: bank.Deposit, Account: "9999", Amount: 1})
	f.commit()
	return f
}

// query returns a line for each row, with text in quotes.
func query(t *testing.T, file, text string) string {
	t.Helper()
	db, err := store.OpenPlain(file)
	must(t, err)
	defer db.Close()
	rows, err := db.QueryContext(t.Context(), text)
	must(t, err)
	defer rows.Close()
	var lines []string
	for rows.Next() {
		lines = append(lines, scan(t, rows))
	}
	must(t, rows.Err())
	return strings.Join(lines, "\n")
}

func scan(t *testing.T, rows *sql.Rows) string {
	columns, err := rows.Columns()
	must(t, err)
	cells, into := make([]any, len(columns)), make([]any, len(columns))
	for i := range cells {
		into[i] = &cells[i]
	}
	must(t, rows.Scan(into...))
	return strings.ReplaceAll(fmt.Sprintf(strings.Repeat(" %#v", len(cells)), cells...)[1:], "<nil>", "-")
}

func want(t *testing.T, got string, lines ...string) {
	t.Helper()
	if want := strings.Join(lines, "\n"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestTheTablesHoldTheJournalAndNoPIN(t *testing.T) {
	file := lesson(t).export()
	want(t, query(t, file, `SELECT position, atm, kind, account, payee, amount_cents, ref, paid, status, reason,
		fee_cents, balance_cents, change_cents, settlement FROM journal WHERE position > 1`),
		`2 "north" "open" "1002" - 100 - - "approved" - - 100 100 -`,
		`3 "north" "withdrawal" "0042" - 80 - - "approved" - 0 20 -80 -`,
		`4 "south" "withdrawal" "0042" - 70 - - "declined" "insufficient_funds" 0 20 0 -`,
		`5 "south" "advice" "0042" - 70 "4000000-1" 1 - - 7 -57 -70 "force_posted"`,
		`6 "south" "transfer" "1002" "0042" 5 - - "approved" - 0 95 -5 -`,
		`7 "south" "advice" "1002" "0042" 5 "6000000-1" 0 - - 0 100 5 "reversed"`,
		`8 "north" "deposit" "9999" - 1 - - "declined" "unknown_account" - - 0 -`)
	want(t, query(t, file, `SELECT tag, stamp, time, id, late, repeat_of, key FROM journal WHERE position = 4`),
		`"4000000/0" 4000000 "1970-01-01T00:00:00.004Z" "4000000-1" 0 - -`)
	want(t, query(t, file, `SELECT * FROM accounts`), `"0042" -57 7 0 7`, `"1002" 100 0 0 7`)
	content, err := os.ReadFile(file)
	if err != nil || strings.Contains(string(content), pinHash) {
		t.Errorf("the file holds a PIN's hash, or %v", err)
	}
}

func TestTheManualsQueries(t *testing.T) {
	manual, err := os.ReadFile("../../docs/books.md")
	must(t, err)
	file := lesson(t).export()
	var results []string
	for _, match := range regexp.MustCompile("(?s)```sql\n(.*?);\n```").FindAllStringSubmatch(string(manual), -1) {
		results = append(results, query(t, file, match[1]))
	}
	want(t, strings.Join(results, "\n"),
		`"1970-01-01T00:00:00.004Z" "south" "0042" 70 "declined" "force_posted"`,
		`"1970-01-01T00:00:00.006Z" "south" "1002" 5 "approved" "reversed"`,
		`"north" 80`, `"south" 70`,
		`0`)
}

func TestEveryRowArrivesWhereverABatchEnds(t *testing.T) {
	for _, entries := range []int{batchRows - 1, batchRows, 2*batchRows + 1} {
		f := newFolder(t)
		f.deposit(entries - 2)
		want(t, query(t, f.export(), `SELECT count(*), max(position), (SELECT count(*) FROM accounts) FROM journal`),
			fmt.Sprint(entries, entries, 2))
	}
}

func TestCSVHasTheSameRows(t *testing.T) {
	books := Books{lesson(t).store.Journal, func(int) string { return "atm" }}
	var out strings.Builder
	must(t, books.WriteCSV(t.Context(), &out, accounts))
	want(t, out.String(), "id,balance_cents,fees_cents,overdraft_limit_cents,overdraft_fee_cents\r",
		"0042,-57,7,0,7\r", "1002,100,0,0,7\r", "")
	out.Reset()
	must(t, books.WriteCSV(t.Context(), &out, journal))
	want(t, strings.Split(out.String(), "\r\n")[5],
		"5,5000000/0,5000000,1970-01-01T00:00:00.005Z,atm,5000000-1,advice,0042,,70,4000000-1,1,,,,7,-57,-70,force_posted,0,")
}

func TestAFailedExportLeavesTheFolderAsItWas(t *testing.T) {
	f, dir := lesson(t), t.TempDir()
	taken := filepath.Join(dir, "taken")
	must(t, os.WriteFile(taken, []byte("mine"), 0o600))
	if _, err := Folder(t.Context(), f.dir, taken); !errors.Is(err, os.ErrExist) {
		t.Errorf("over a file: %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Folder(ended, f.dir, filepath.Join(dir, "new")); !errors.Is(err, context.Canceled) {
		t.Errorf("interrupted: %v", err)
	}
	if _, err := Folder(t.Context(), taken, filepath.Join(dir, "new")); err == nil {
		t.Error("a file that is no backup was exported")
	}
	left, err := os.ReadDir(dir)
	content, _ := os.ReadFile(taken)
	if err != nil || len(left) != 1 || string(content) != "mine" {
		t.Errorf("%v is left, with %q in the file, and %v", left, content, err)
	}
}

func BenchmarkAMillionEntries(b *testing.B) {
	f := newFolder(b)
	f.deposit(1_000_000)
	for b.Loop() {
		f.export()
	}
}
