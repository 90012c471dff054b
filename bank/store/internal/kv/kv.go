// Package kv keeps a sorted map in an SQLite file, so that a commit is cheap and no damage goes unseen.
//
// A commit appends one row to the table log, and its items stay in memory. Once the log is long they
// are merged into the table blocks. Every row has a checksum, the log's rows are numbered, and every
// block says which range of keys it covers. So a read returns the right value, knows that there is
// none, or fails with ErrDamaged.
package kv

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Errors that a caller tells apart with errors.Is.
var (
	ErrDamaged     = errors.New("damaged")
	ErrGone        = errors.New("deleted or replaced while in use")
	ErrLocked      = errors.New("locked by another program")
	ErrNewerSchema = errors.New("written by a newer calbank")
	// ErrSchema1 means that the file has the tables of schema 1, which this package does not read.
	ErrSchema1 = errors.New("the database has schema 1")
)

// Damaged returns an ErrDamaged that says what was found.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", ErrDamaged, fmt.Sprintf(format, args...))
}

const (
	// A lock that another program holds is waited for only briefly, since an ATM must stay responsive.
	writerOptions = "mode=rw&_journal_mode=WAL&_synchronous=FULL&_txlock=immediate&_mutex=no&_busy_timeout=200&_secure_delete=fast"
	// A reader's cache is emptied by every commit, so a small one (in KiB) does as well as a large one.
	readerOptions = "mode=rw&_query_only=true&_cache_size=-256&_mutex=no&_busy_timeout=1000"
	maxReaders    = 4
	// On macOS only fullfsync reaches the disk. The write-ahead log shrinks to 8 MiB after a large commit.
	writerPragmas = `PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 8388608`
)

// firstRowKey holds the number of the log's first row. Callers' keys start with a byte from 1 to 254.
var firstRowKey = []byte{0}

// DB is an open file. One goroutine may use it, and any may use its Views and call Check.
type DB struct {
	files                  files
	conn                   *sql.Conn
	appendRow              *sql.Stmt
	addBlock, replaceBlock *sql.Stmt
	readBlock              *sql.Stmt   // on conn
	readShared             *sql.Stmt   // the same, for any goroutine
	closers                []io.Closer // in the order of opening

	view     View
	changes  []byte // since the last commit, as a row of the log
	nextRow  uint64
	logBytes int
}

// Open opens an existing file, which may be empty, for reading and writing.
func Open(path string) (*DB, error) { return open(path, (*DB).connect) }

// Inspect opens a file for reading, as it is at this moment. Another process may go on writing it.
func Inspect(path string) (*DB, error) { return open(path, (*DB).connectReadOnly) }

func open(path string, connect func(*DB) error) (*DB, error) {
	db := &DB{files: files{path: path}}
	err := checkFiles(path)
	if err == nil {
		err = connect(db)
	}
	if err == nil {
		err = db.Reload()
	}
	if err != nil {
		db.Close()
		return nil, Explain(path, err)
	}
	return db, nil
}

func (db *DB) connect() error {
	ctx := context.Background() // no request's context may cancel a commit
	if err := db.dial(writerOptions, writerPragmas); err != nil {
		return err
	}
	if err := createOrCheckSchema(db.conn); err != nil {
		return err
	}
	pool, err := Connect(db.files.path, readerOptions)
	if err != nil {
		return err
	}
	db.closers = append(db.closers, pool)
	pool.SetMaxOpenConns(maxReaders)
	pool.SetMaxIdleConns(maxReaders)
	if db.readShared, err = db.keep(pool.Prepare(readBlockSQL)); err != nil {
		return err
	}
	if db.readBlock, err = db.keep(db.conn.PrepareContext(ctx, readBlockSQL)); err != nil {
		return err
	}
	if db.addBlock, err = db.keep(db.conn.PrepareContext(ctx, addBlockSQL)); err != nil {
		return err
	}
	if db.replaceBlock, err = db.keep(db.conn.PrepareContext(ctx, replaceBlockSQL)); err != nil {
		return err
	}
	if db.appendRow, err = db.keep(db.conn.PrepareContext(ctx, `INSERT INTO log VALUES (?, ?)`)); err != nil {
		return err
	}
	return db.files.remember()
}

func (db *DB) connectReadOnly() (err error) {
	if err := db.dial("mode=ro", `BEGIN`); err != nil {
		return err
	}
	if err := checkSchema(db.conn); err != nil {
		return err
	}
	db.readBlock, err = db.keep(db.conn.PrepareContext(context.Background(), readBlockSQL))
	db.readShared = db.readBlock
	return err
}

func (db *DB) dial(options, first string) error {
	pool, err := Connect(db.files.path, options)
	if err != nil {
		return err
	}
	db.closers = append(db.closers, pool)
	if db.conn, err = pool.Conn(context.Background()); err != nil {
		return err
	}
	db.closers = append(db.closers, db.conn)
	return db.exec(first)
}

func (db *DB) keep(stmt *sql.Stmt, err error) (*sql.Stmt, error) {
	if err == nil {
		db.closers = append(db.closers, stmt)
	}
	return stmt, err
}

func (db *DB) exec(query string) error {
	_, err := db.conn.ExecContext(context.Background(), query)
	return err
}

// Pragma runs a PRAGMA on the connection that writes, and returns its value.
func (db *DB) Pragma(text string) (value string, err error) {
	err = db.conn.QueryRowContext(context.Background(), "PRAGMA "+text).Scan(&value)
	return value, err
}

// Reload drops the changes that are not committed, and reads the log again.
func (db *DB) Reload() error {
	db.forget()
	first, err := db.view.Get(firstRowKey)
	if err != nil {
		return err
	}
	db.nextRow, _ = binary.Uvarint(first)
	return Explain(db.files.path, db.replay())
}

// forget starts afresh from the blocks.
func (db *DB) forget() {
	db.view = View{recent: newRecent(), blocks: &blocks{read: db.readShared, files: &db.files}}
	db.changes, db.logBytes = nil, 0
}

func (db *DB) replay() error {
	// The rows' numbers show a loss anywhere but at the end, where SQLite's own bookkeeping does.
	if err := CheckStructure(context.Background(), db.conn, "log"); err != nil {
		return err
	}
	rows, err := db.conn.QueryContext(context.Background(), `SELECT items FROM log ORDER BY number`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for ; rows.Next(); db.nextRow++ {
		var row []byte
		if err := rows.Scan(&row); err != nil {
			return err
		}
		items, ok := unseal(row, db.nextRow)
		if !ok {
			return Damaged("row %d of the log is missing or fails its checksum", db.nextRow)
		}
		db.view.recent.add(items)
		db.logBytes += len(row)
	}
	return rows.Err()
}

// Check fails with ErrGone if the files are no longer where they were opened.
func (db *DB) Check() error { return db.files.check() }

// Verify checks the whole file, and reports the number of blocks that it has read as it goes.
func (db *DB) Verify(ctx context.Context, progress func(done, total int)) error {
	var total int
	err := CheckStructure(ctx, db.conn, "")
	if err == nil {
		err = db.conn.QueryRowContext(ctx, `SELECT count(*) FROM blocks`).Scan(&total)
	}
	for done, next := 1, []byte{}; err == nil && !slices.Equal(next, endKey); done++ {
		var b *block
		if b, err = fetch(db.readBlock, next); err == nil {
			progress(done, total)
			next, err = b.high, ctx.Err()
		}
	}
	return Explain(db.files.path, err)
}

// Close closes the file.
func (db *DB) Close() error {
	var errs []error
	for _, closer := range slices.Backward(db.closers) {
		errs = append(errs, closer.Close())
	}
	db.closers = nil
	return errors.Join(errs...)
}
