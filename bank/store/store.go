package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"calbank/bank"
)

const (
	writerOptions = "mode=rw&_journal_mode=WAL&_synchronous=FULL&_txlock=immediate&_mutex=no"
	// A reader's cache is emptied by every commit, so a small one (in KiB) does as well as a large one.
	readerOptions = "mode=rw&_query_only=true&_cache_size=-256&_mutex=no"
	maxReaders    = 4
	// maxIdleLog is the size, in bytes, that the write-ahead log shrinks back to after a large commit.
	maxIdleLog = 8 << 20
)

// Store is an open data folder.
type Store struct {
	self    int
	members int
	writer  writer
	reader  reader
	closers []io.Closer // in the order of opening
}

// Open opens an ATM's data folder, creating it if need be, and keeps other processes out of it.
func Open(dir string, who Identity) (*Store, error) {
	if err := Available(); err != nil {
		return nil, err
	}
	s := &Store{self: slices.Index(who.Members, who.Name), members: len(who.Members)}
	if s.self < 0 || s.members > bank.MaxOrigins {
		return nil, fmt.Errorf("the member list must have %q among at most %d ATMs", who.Name, bank.MaxOrigins)
	}
	if err := s.open(dir, who); err != nil {
		s.Close()
		return nil, fmt.Errorf("data folder %s: %w", dir, err)
	}
	return s, nil
}

func (s *Store) open(dir string, who Identity) error {
	lock, err := lockFolder(dir)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, lock)
	path := filepath.Join(dir, FileName)
	if err := createPrivate(path); err != nil {
		return err
	}
	if err := s.openWriter(path, who); err != nil {
		return err
	}
	pool, err := openDatabase(path, readerOptions, maxReaders)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, pool)
	if err := s.reader.prepare(s.preparer(pool.PrepareContext)); err != nil {
		return err
	}
	return s.recall()
}

func (s *Store) openWriter(path string, who Identity) error {
	db, err := openDatabase(path, writerOptions, 1)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, db)
	if err := prepareSchema(db, migrations, who); err != nil {
		return err
	}
	// No request's context may cancel a commit.
	conn, err := db.Conn(context.Background())
	if err != nil {
		return err
	}
	s.closers = append(s.closers, conn)
	if _, err := conn.ExecContext(context.Background(), fmt.Sprint("PRAGMA journal_size_limit = ", maxIdleLog)); err != nil {
		return err
	}
	return s.writer.prepare(conn, s.preparer(conn.PrepareContext))
}

// preparer prepares statements that close with the store, and keeps the first error.
type preparer struct {
	store   *Store
	compile func(context.Context, string) (*sql.Stmt, error)
	err     error
}

func (s *Store) preparer(compile func(context.Context, string) (*sql.Stmt, error)) *preparer {
	return &preparer{store: s, compile: compile}
}

func (p *preparer) statement(query string) *sql.Stmt {
	if p.err != nil {
		return nil
	}
	var stmt *sql.Stmt
	if stmt, p.err = p.compile(context.Background(), query); p.err == nil {
		p.store.closers = append(p.store.closers, stmt)
	}
	return stmt
}

// Close closes the database and frees the folder.
func (s *Store) Close() error {
	var errs []error
	for _, closer := range slices.Backward(s.closers) {
		errs = append(errs, closer.Close())
	}
	s.closers = nil
	return errors.Join(errs...)
}
