package store

import (
	"context"
	"testing"
)

// SchemaVersion is the version that this program writes.
var SchemaVersion = len(migrations)

// AddMigration gives the program one more schema version until the test ends.
func AddMigration(t *testing.T, step string) {
	migrations = append(migrations[:SchemaVersion:SchemaVersion], step)
	t.Cleanup(func() { migrations = migrations[:SchemaVersion] })
}

// Pragma runs a PRAGMA on the writer's connection and returns its value.
func (s *Store) Pragma(text string) (value string, err error) {
	err = s.writer.conn.QueryRowContext(context.Background(), "PRAGMA "+text).Scan(&value)
	return value, err
}
