//go:build !cgo

package kv

import "errors"

// Available reports whether this build has SQLite, which needs cgo.
func Available() error {
	return errors.New("this program was built without cgo, which SQLite needs: install a C compiler and build with CGO_ENABLED=1")
}

func kindOf(error) error { return nil }

func exists(string) bool { return false }
