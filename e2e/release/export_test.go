package release

import (
	"database/sql"
	"path/filepath"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

func TestReleasedFoldersAndBackupsAreExported(t *testing.T) {
	t.Parallel()
	for name, source := range map[string]string{
		"schema-1": "atms/atm-1", "members": "atms/atm-1", "recovered": "atms/atm-1", "backup": "atm-2.backup",
	} {
		t.Run(name, func(t *testing.T) {
			dir, told := unpack(t, name)
			out := filepath.Join(dir, "books.db")
			if harness.Run(t, testbin.ATM(t), "export", filepath.Join(dir, source), out).Wait() != 0 {
				t.Fatal("atm export failed")
			}
			db, err := sql.Open("sqlite3", out)
			harness.Check(t, err)
			defer db.Close()
			rows, err := db.QueryContext(t.Context(), `SELECT tag, atm, id, kind FROM journal ORDER BY position`)
			harness.Check(t, err)
			defer rows.Close()
			count := 0
			for ; rows.Next() && count < len(told.Settled); count++ {
				got, want := told.Settled[count], told.Settled[count]
				harness.Check(t, rows.Scan(&got.Tag, &got.Origin, &got.ID, &got.Kind))
				if got != want {
					t.Errorf("row %d is %+v, want %+v", count+1, got, want)
				}
			}
			harness.Check(t, rows.Err())
			if count < len(told.Accounts) {
				t.Errorf("there are only %d rows", count)
			}
		})
	}
}
