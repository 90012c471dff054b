package atmapi

import (
	"bufio"
	"context"
	"net/http"

	"calbank/bank/store"
	"calbank/internal/api"
	"calbank/internal/export"
	"calbank/web/internal/httpx"
)

const (
	maxExports         = 32 // journals, books and CSV statements being sent at once
	maxExportsPerOwner = 8
)

// exports bounds the answers whose length grows with the journal.
type exports struct {
	*httpx.Quota
	dir   string       // where an SQLite file is made
	files *httpx.Quota // for those, which take room beside the ATM's own data
}

func newExports(dir string) *exports {
	return &exports{httpx.NewQuota(maxExports, maxExportsPerOwner), dir, httpx.NewQuota(1, 1)}
}

func (e *exports) run(w http.ResponseWriter, owner string, write func(*bufio.Writer) error) error {
	return httpx.Stream(w, func(out *bufio.Writer) error {
		if e.Take(owner) != nil {
			return api.Errorf(http.StatusServiceUnavailable,
				"too many exports are running: the limit is %d, and %d for one account", maxExports, maxExportsPerOwner)
		}
		defer e.Release(owner)
		return write(out)
	})
}

// AttachExport reads which export a request is for, and names the file. The table is nil for SQLite, which has all.
func AttachExport(w http.ResponseWriter, r *http.Request) (*export.Table, error) {
	name, err := httpx.Param(r, "table")
	if err != nil {
		return nil, err
	}
	if name == "" {
		httpx.Attach(w, "books.db", "application/vnd.sqlite3")
		return nil, nil
	}
	table, err := export.TableNamed(name)
	if err != nil {
		return nil, api.Invalid("table: %v", err)
	}
	httpx.Attach(w, table.Name+".csv", "text/csv; charset=utf-8")
	return table, nil
}

func (a *routes) export(w http.ResponseWriter, r *http.Request) error {
	table, err := AttachExport(w, r)
	if err != nil {
		return err
	}
	books := export.Books{Journal: a.node.Journal, NameOf: OriginNames(a.node)}
	return a.exports.run(w, "operator", func(out *bufio.Writer) error {
		if table != nil {
			return books.WriteCSV(r.Context(), out, table)
		}
		return a.exports.sendSQLite(r.Context(), out, books)
	})
}

func (e *exports) sendSQLite(ctx context.Context, out *bufio.Writer, books export.Books) error {
	if store.Available() != nil {
		return api.Errorf(http.StatusNotImplemented, "this build has no SQLite: ask for ?table=journal or ?table=accounts, as CSV")
	}
	if e.files.Take("") != nil {
		return api.Errorf(http.StatusServiceUnavailable, "another export to SQLite is running, and the limit is one")
	}
	defer e.files.Release("")
	file, err := store.OpenScratch(e.dir, func(path string) error {
		_, err := books.WriteSQLite(ctx, path)
		return err
	})
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = out.ReadFrom(file)
	return err
}
