package kv

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
)

// Schema is the version of the tables and of all that is stored in them, kept as SQLite's user_version.
const Schema = 3

// oldestSchema is the first that has these tables.
const oldestSchema = 2

// applicationID marks a SQLite file as calbank's. It spells "CALB".
const applicationID = 0x43414c42

const tables = `CREATE TABLE blocks (low BLOB NOT NULL UNIQUE, items BLOB NOT NULL) STRICT;` +
	`CREATE TABLE log (number INTEGER PRIMARY KEY, items BLOB NOT NULL) STRICT`

var errEmpty = errors.New("the database is empty")

// Connect returns a pool for an SQLite file. Options go in the DSN, since a PRAGMA would reach only
// one connection.
func Connect(path, options string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: path, RawQuery: options}
	return sql.Open("sqlite3", dsn.String())
}

// Querier is a connection or a transaction.
type Querier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func checkSchema(db Querier) error {
	var application, version, count int
	var found sql.NullString
	err := db.QueryRowContext(context.Background(), `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema),
		(SELECT group_concat(sql, ';' ORDER BY name) FROM sqlite_schema WHERE name IN ('blocks', 'log'))
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &count, &found)
	switch {
	case err != nil:
		return err
	case application == 0 && version == 0 && count == 0:
		return errEmpty
	case application != applicationID && found.String != tables:
		return errors.New("the database is not calbank's")
	case version > Schema:
		return fmt.Errorf("%w: its schema is version %d, and this program knows up to %d", ErrNewerSchema, version, Schema)
	case version == 1 && !found.Valid:
		return ErrSchema1
	case application != applicationID || version < oldestSchema || found.String != tables:
		return Damaged("its tables are not those of schema %d", Schema)
	}
	return nil
}

func createOrCheckSchema(conn *sql.Conn) error {
	if err := checkSchema(conn); !errors.Is(err, errEmpty) {
		return err
	}
	// After a failure the connection is closed, which rolls back.
	_, err := conn.ExecContext(context.Background(), fmt.Sprintf(`BEGIN IMMEDIATE; %s; INSERT INTO blocks VALUES (x'', x'%x');
		PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT`, tables, encodeBlock(nil, nil, endKey, nil), applicationID, Schema))
	return err
}

// RaiseSchema marks a file of an earlier schema as this one's, so that the programs of that time refuse it.
func (db *DB) RaiseSchema() error {
	version, err := db.Pragma("user_version")
	if err == nil && version != strconv.Itoa(Schema) {
		err = db.exec(fmt.Sprint("PRAGMA user_version = ", Schema))
	}
	return Explain(db.files.path, err)
}

// CheckStructure has SQLite check the pages of one table, or of the whole file if table is empty.
func CheckStructure(ctx context.Context, db Querier, table string) error {
	query, verdict := `PRAGMA integrity_check(1)`, "" // stop at the first finding
	if table != "" {
		query = `PRAGMA integrity_check(` + table + `)`
	}
	if err := db.QueryRowContext(ctx, query).Scan(&verdict); err != nil || verdict == "ok" {
		return err
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(verdict, "*** in database main ***\n"), "\n")
	return Damaged("%s", first)
}

// Explain turns those of SQLite's errors that mean damage or another program's lock into this package's.
func Explain(path string, err error) error {
	switch kind := kindOf(err); {
	case errors.Is(kind, ErrDamaged):
		return Damaged("%v", err)
	case errors.Is(kind, ErrLocked):
		return fmt.Errorf("%s is %w, %s: close that program, or end its transaction", filepath.Base(path), ErrLocked, lockHolder(path))
	}
	return err
}
