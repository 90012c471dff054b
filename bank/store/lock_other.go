//go:build !unix

package store

import (
	"errors"
	"os"
)

// A browser runs only the simulation, which needs this package's types and opens no folder.

func lockFile(*os.File) error { return errors.ErrUnsupported }

func unlockFile(*os.File) error { return errors.ErrUnsupported }
