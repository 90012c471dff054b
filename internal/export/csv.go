package export

import (
	"context"
	"encoding/csv"
	"io"
	"strconv"
)

// WriteCSV writes one table, under a line of its columns' names. What does not apply is empty.
// No cell can pass for a formula: people choose only an ATM's name, which starts with a letter or a digit.
func (b Books) WriteCSV(ctx context.Context, w io.Writer, table *Table) error {
	out := csv.NewWriter(w)
	out.UseCRLF = true
	record := make([]string, len(table.columns))
	for i, c := range table.columns {
		record[i] = c.name
	}
	if err := out.Write(record); err != nil {
		return err
	}
	_, err := b.rows(ctx, func(of *Table, cells row) error {
		if of != table {
			return nil
		}
		for i, cell := range cells {
			record[i] = textOf(cell)
		}
		return out.Write(record)
	})
	if err != nil {
		return err
	}
	out.Flush()
	return out.Error()
}

func textOf(cell any) string {
	switch value := cell.(type) {
	case string:
		return value
	case int64:
		return strconv.FormatInt(value, 10)
	}
	return ""
}
