//go:build cgo

package store

// Available reports whether this build has SQLite, which needs cgo.
func Available() error { return nil }
