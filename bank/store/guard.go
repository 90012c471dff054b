package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
)

// guardName is the file that says how many commits the database beside it has had. The package comment says why.
const guardName = "bank.guard"

// tally counts one database's commits. It is kept in the database, and copied to the guard file.
type tally struct {
	database uint64 // random, and 0 in a database from before there were guards
	commits  uint64
}

// lostSince reports whether a database with this tally lacks commits that the guard has seen. The guard of
// another database says nothing, and neither does a missing one, whose tally is zero.
func (t tally) lostSince(guard tally) bool {
	return guard.commits > t.commits && (t.database == guard.database || t.database == 0)
}

func (t tally) encode() []byte {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 20), t.database), t.commits)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// readGuard returns the zero tally for a guard that is missing or unreadable, as a power cut may leave it.
func readGuard(dir string) tally {
	b, err := os.ReadFile(filepath.Join(dir, guardName))
	if err != nil || len(b) < 20 || crc32.ChecksumIEEE(b[:16]) != binary.BigEndian.Uint32(b[16:]) {
		return tally{}
	}
	return tally{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func removeGuard(dir string) error {
	err := os.Remove(filepath.Join(dir, guardName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// guard is the guard file of an open folder.
type guard struct {
	dir  string
	file *os.File // nil until the first write
	says tally
}

// write does not sync. A guard that falls behind only misses a loss, and never reports a false one.
func (g *guard) write(t tally) (err error) {
	if t == g.says {
		return nil
	}
	if g.file == nil {
		g.file, err = os.OpenFile(filepath.Join(g.dir, guardName), os.O_CREATE|os.O_WRONLY, privateFile)
	}
	if err == nil {
		_, err = g.file.WriteAt(t.encode(), 0)
	}
	if err != nil {
		return fmt.Errorf("note a commit: %w", err)
	}
	g.says = t
	return nil
}

func (g *guard) close() error {
	if g.file == nil {
		return nil
	}
	defer func() { g.file = nil }()
	return g.file.Close()
}

// compareWith stores a loss that the guard shows, since the next commit overwrites the guard. The count goes
// on from the guard's, so the loss shows again if this commit is lost too.
func (w *writer) compareWith(guard tally) {
	if w.head.lostSince(guard) {
		w.head.tally, w.head.forgot = guard, true
	}
}
