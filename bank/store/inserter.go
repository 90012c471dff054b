package store

import (
	"database/sql"
	"strings"
)

// bulkRows is the number of rows in a multi-row INSERT. Most of the cost of a small row is the call.
const bulkRows = 16

// inserter gathers a table's rows and inserts them bulkRows at a time.
type inserter struct {
	columns   int
	one, bulk *sql.Stmt
	values    []any
}

// inserter prepares an INSERT, given as the text before its VALUES.
func (p *preparer) inserter(insert string, columns int) inserter {
	row := "(?" + strings.Repeat(", ?", columns-1) + ")"
	return inserter{
		columns: columns,
		one:     p.statement(insert + " VALUES " + row),
		bulk:    p.statement(insert + " VALUES " + row + strings.Repeat(", "+row, bulkRows-1)),
	}
}

// add takes a row. Its blobs must stay as they are until the next flush.
func (in *inserter) add(row ...any) error {
	if in.values = append(in.values, row...); len(in.values) < bulkRows*in.columns {
		return nil
	}
	defer in.reset()
	_, err := in.bulk.Exec(in.values...)
	return err
}

func (in *inserter) flush() error {
	defer in.reset()
	for rest := in.values; len(rest) > 0; rest = rest[in.columns:] {
		if _, err := in.one.Exec(rest[:in.columns]...); err != nil {
			return err
		}
	}
	return nil
}

func (in *inserter) reset() {
	clear(in.values)
	in.values = in.values[:0]
}
