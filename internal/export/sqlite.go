package export

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"calbank/bank/store"
)

// batchRows is how many rows one INSERT takes. A statement costs far more than a row in it.
const batchRows = 64

type batch struct {
	table *Table
	cells []any
}

// WriteSQLite fills a new file with every table. After a failure the file is worthless, and the caller removes it.
func (b Books) WriteSQLite(ctx context.Context, path string) (summary Summary, err error) {
	db, err := store.OpenPlain(path)
	if err != nil {
		return summary, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	// Reading the journal and writing the file take about as long, so each has a goroutine.
	batches := make(chan batch, 16)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		defer close(batches)
		summary, err = b.sendBatches(ctx, batches)
		return err
	})
	group.Go(func() error { return insertAll(db, batches) })
	err = group.Wait()
	return summary, err
}

func (b Books) sendBatches(ctx context.Context, batches chan<- batch) (Summary, error) {
	var next batch
	send := func() error {
		if len(next.cells) == 0 {
			return nil
		}
		select {
		case batches <- next:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	summary, err := b.rows(ctx, func(table *Table, cells row) error {
		if full := batchRows * len(cells); table != next.table || len(next.cells) == full {
			if err := send(); err != nil {
				return err
			}
			next = batch{table, make([]any, 0, full)}
		}
		next.cells = append(next.cells, cells...)
		return nil
	})
	if err != nil {
		return summary, err
	}
	return summary, send()
}

func insertAll(db *sql.DB, batches <-chan batch) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // It also closes the statements, and does nothing after a commit.
	fullInserts := map[*Table]*sql.Stmt{}
	for _, t := range tables {
		if _, err := tx.Exec(t.createSQL()); err != nil {
			return err
		}
		if fullInserts[t], err = tx.Prepare(t.insertSQL(batchRows)); err != nil {
			return err
		}
	}
	for b := range batches {
		if rows := len(b.cells) / len(b.table.columns); rows == batchRows {
			_, err = fullInserts[b.table].Exec(b.cells...)
		} else {
			_, err = tx.Exec(b.table.insertSQL(rows), b.cells...)
		}
		if err != nil {
			return err
		}
	}
	return tx.Commit()
}

func (t *Table) createSQL() string {
	var columns []string
	for _, c := range t.columns {
		columns = append(columns, c.name+" "+c.sqlType)
	}
	return fmt.Sprintf("CREATE TABLE %s (\n  %s\n)", t.Name, strings.Join(columns, ",\n  "))
}

func (t *Table) insertSQL(rows int) string {
	one := "(?" + strings.Repeat(",?", len(t.columns)-1) + ")"
	return "INSERT INTO " + t.Name + " VALUES " + one + strings.Repeat(","+one, rows-1)
}
