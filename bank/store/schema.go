package store

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// applicationID marks a SQLite file as calbank's. It spells "CALB".
const applicationID = 0x43414c42

// migrations[n] takes the schema from version n to n+1. A released step never changes: append one,
// and add a fixture of the new version to testdata.
var migrations = []string{`
CREATE TABLE identity (bank TEXT NOT NULL, name TEXT NOT NULL) STRICT;
CREATE TABLE members (origin INTEGER PRIMARY KEY, name TEXT NOT NULL) STRICT;

CREATE TABLE state (frontier INTEGER NOT NULL, lease INTEGER NOT NULL, rebuild INTEGER NOT NULL, settings BLOB) STRICT;
INSERT INTO state VALUES (0, 0, 1, NULL);

CREATE TABLE own (last_seq INTEGER PRIMARY KEY, entries BLOB NOT NULL) STRICT;
CREATE TABLE keys (
	account TEXT NOT NULL, key BLOB NOT NULL, stamp INTEGER NOT NULL, PRIMARY KEY (account, key)
) STRICT, WITHOUT ROWID;
CREATE TABLE told (stamp INTEGER PRIMARY KEY, answer BLOB NOT NULL) STRICT;
CREATE TABLE held (origin INTEGER NOT NULL, last_seq INTEGER NOT NULL, entries BLOB NOT NULL, UNIQUE (origin, last_seq)) STRICT;
CREATE TABLE journal (last_stamp INTEGER PRIMARY KEY, postings BLOB NOT NULL) STRICT;

CREATE TABLE accounts (id TEXT PRIMARY KEY, account BLOB NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), position BLOB NOT NULL) STRICT;
`}

// querier is a database or a transaction.
type querier interface {
	QueryRow(query string, args ...any) *sql.Row
}

// schemaVersion returns the version of a file that this program can use, which is 0 if it is empty.
func schemaVersion(db querier, newest int) (int, error) {
	var application, version, tables int
	err := db.QueryRow(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &tables)
	switch {
	case err != nil:
		return 0, err
	case tables == 0:
		return 0, nil
	case application != applicationID || version < 1:
		return 0, errors.New("the database is not calbank's")
	case version > newest:
		return 0, fmt.Errorf("%w: its schema is version %d, and this program knows up to %d", ErrNewerSchema, version, newest)
	}
	return version, nil
}

// prepareSchema creates or upgrades the file, and checks whose it is. It is one transaction, so a
// refusal or a crash leaves the file as it was.
func prepareSchema(db *sql.DB, steps []string, who Identity) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it fails only after a commit, or with the error already in hand
	version, err := schemaVersion(tx, len(steps))
	if err != nil {
		return err
	}
	for n := version; n < len(steps); n++ {
		marks := fmt.Sprintf("; PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, n+1)
		if _, err := tx.Exec(steps[n] + marks); err != nil {
			return fmt.Errorf("upgrade the schema to version %d: %w", n+1, err)
		}
	}
	if version == 0 {
		err = writeIdentity(tx, who)
	} else {
		err = checkIdentity(tx, who)
	}
	if err != nil {
		return err
	}
	return tx.Commit()
}

func writeIdentity(tx *sql.Tx, who Identity) error {
	for origin, name := range who.Members {
		if _, err := tx.Exec(`INSERT INTO members VALUES (?, ?)`, origin, name); err != nil {
			return err
		}
	}
	_, err := tx.Exec(`INSERT INTO identity VALUES (?, ?)`, who.Bank, who.Name)
	return err
}

func checkIdentity(tx *sql.Tx, want Identity) error {
	const separator = "\x1f"
	var got Identity
	var members string
	err := tx.QueryRow(`SELECT bank, name, (SELECT group_concat(name, ? ORDER BY origin) FROM members) FROM identity`, separator).
		Scan(&got.Bank, &got.Name, &members)
	got.Members = strings.Split(members, separator)
	switch {
	case err != nil:
		return err
	case got.Bank != want.Bank:
		return fmt.Errorf("%w: it belongs to another bank, %q, not to %q", ErrForeign, got.Bank, want.Bank)
	case got.Name != want.Name:
		return fmt.Errorf("%w: it belongs to another ATM, %q, not to %q", ErrForeign, got.Name, want.Name)
	case !slices.Equal(got.Members, want.Members):
		return fmt.Errorf("%w: it was made for a different member list, %q, not for %q", ErrForeign, got.Members, want.Members)
	}
	return nil
}
