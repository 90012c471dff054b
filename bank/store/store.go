package store

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"calbank/bank"
	"calbank/bank/store/internal/kv"
)

// Store is an open data folder.
type Store struct {
	dir   string
	lock  *folderLock
	db    *kv.DB
	guard *guard // nil for a file that is being made, outside any folder

	committing sync.Mutex
	tip        *tip // nil after a failure, until the database has been read again
	buffers    buffers
	published  published
}

// Available reports whether this build has SQLite, which needs cgo.
func Available() error { return kv.Available() }

// Open opens an ATM's data folder, creating or upgrading it if need be, and keeps other processes out of it.
func Open(dir string, who Identity) (*Store, error) {
	if err := Available(); err != nil {
		return nil, err
	}
	s, err := openFolder(dir, who)
	if err != nil {
		return nil, inFolder(dir, err)
	}
	return s, nil
}

func openFolder(dir string, who Identity) (*Store, error) {
	lock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	sweep(dir)
	path := filepath.Join(dir, FileName)
	s, err := openFile(path, who, &guard{dir: dir, says: readGuard(dir)})
	if errors.Is(err, kv.ErrSchema1) {
		err = inTurn(func() error { return upgrade(context.Background(), path, who) }, func() error { return removeGuard(dir) })
		if err == nil {
			s, err = openFile(path, who, &guard{dir: dir})
		}
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	s.dir, s.lock = dir, lock
	return s, nil
}

func openFile(path string, who Identity, g *guard) (*Store, error) {
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	db, err := kv.Open(path)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, guard: g, published: published{newest: make(map[bank.AccountID]bank.ID)}}
	claim := func(w *writer) error {
		if err := w.listSchema2Keys(); err != nil {
			return err
		}
		// A database with no identity is new, whatever was here before it.
		if g != nil && w.who.Name != "" {
			w.compareWith(g.says)
		}
		return w.claim(who)
	}
	err = inTurn(s.readTip, func() error { return s.commit(claim) }, db.RaiseSchema)
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) readTip() error {
	t, err := view{View: s.db.View()}.readTip()
	if err == nil {
		s.tip = t
		s.publish()
	}
	return err
}

// recall reads the database again if the last commit failed.
func (s *Store) recall() error {
	if err := s.published.damaged(); err != nil || s.tip != nil {
		return err
	}
	return inTurn(s.db.Check, s.db.Reload, s.readTip)
}

// Check fails with ErrGone if the folder has been deleted or replaced, and with ErrDamaged once any
// read has met damage. It reads nothing, and never waits for a commit.
func (s *Store) Check() error { return s.explain(inTurn(s.published.damaged, s.db.Check)) }

// explain adds the folder and the remedy to an error about the folder, and remembers damage.
func (s *Store) explain(err error) error {
	switch {
	case errors.Is(err, ErrDamaged):
		s.published.noteDamage(err)
	case !errors.Is(err, ErrGone) && !errors.Is(err, ErrLocked):
		return err
	}
	return inFolder(s.dir, err)
}

func inFolder(dir string, err error) error {
	switch {
	case errors.Is(err, ErrDamaged):
		return fmt.Errorf("data folder %s is %w: move it away and start the ATM again, so that it rebuilds from its peers, "+
			"or first put a backup in its place with `atm restore`", dir, err)
	case errors.Is(err, ErrForgot):
		return fmt.Errorf("data folder %s has %w, as when SQLite's log is damaged or cut short: "+
			"start the ATM, which then catches up from its peers before it counts towards a majority", dir, err)
	case errors.Is(err, ErrGone):
		return fmt.Errorf("data folder %s was %w: stop the ATM, put the folder back if it was moved, and start it again", dir, err)
	}
	return fmt.Errorf("data folder %s: %w", dir, err)
}

// Close closes the database and frees the folder.
func (s *Store) Close() error {
	err := s.db.Close()
	if s.guard != nil {
		err = errors.Join(err, s.guard.close())
	}
	if s.lock != nil {
		err, s.lock = errors.Join(err, s.lock.Close()), nil
	}
	return err
}
