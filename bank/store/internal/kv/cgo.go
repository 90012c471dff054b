//go:build cgo

package kv

import (
	"errors"
	"syscall"

	"github.com/mattn/go-sqlite3"
)

// Available reports whether this build has SQLite, which needs cgo.
func Available() error { return nil }

// kindOf returns ErrDamaged or ErrLocked if that is what one of SQLite's errors means, or else nil.
func kindOf(err error) error {
	e, _ := errors.AsType[sqlite3.Error](err)
	switch e.Code {
	case sqlite3.ErrCorrupt, sqlite3.ErrNotADB, sqlite3.ErrConstraint, sqlite3.ErrTooBig, sqlite3.ErrError:
		return ErrDamaged // no statement here can fail in these ways on a sound file
	case sqlite3.ErrBusy:
		return ErrLocked
	}
	return nil
}

// exists asks nothing else about a file, as os.Stat would.
func exists(path string) bool { return syscall.Access(path, 0) == nil }
