package kv

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// minPageBytes divides the size of every SQLite file.
const minPageBytes = 512

// files are a database and its write-ahead log, as they were when they were opened.
type files struct {
	path          string
	database, log os.FileInfo // nil if the database is only being read
}

func (f *files) remember() (err error) {
	if f.database, err = os.Stat(f.path); err == nil {
		f.log, err = os.Stat(f.path + "-wal")
	}
	return err
}

// check fails with ErrGone unless the files are still there.
func (f *files) check() error {
	return cmp.Or(stillThere(f.path, f.database), stillThere(f.path+"-wal", f.log))
}

// outcome explains how a use of the files went, and fails with ErrGone unless they are still there.
// It asks of the log only whether it exists: on Linux a look at a file's times makes the next write
// update them, which every commit would then have to flush.
func (f *files) outcome(err error) error {
	if f.log != nil && !exists(f.path+"-wal") {
		return cmp.Or(f.check(), Explain(f.path, err))
	}
	return cmp.Or(stillThere(f.path, f.database), Explain(f.path, err))
}

func stillThere(path string, then os.FileInfo) error {
	if then == nil {
		return nil
	}
	now, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || err == nil && !os.SameFile(now, then) {
		return ErrGone
	}
	return err
}

// checkFiles looks for damage that SQLite would pass over in silence.
func checkFiles(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	log, err := os.Open(path + "-wal")
	if errors.Is(err, os.ErrNotExist) {
		return checkClosedFile(path, info.Size())
	}
	if err != nil {
		return err
	}
	defer log.Close()
	// A log that is being written can look broken, but not twice at one place.
	if at, broken := brokenFrame(log); broken {
		if again, broken := brokenFrame(log); broken && again == at {
			return Damaged("the write-ahead log fails its checksum at byte %d, with commits after that", at)
		}
	}
	return nil
}

// checkClosedFile is only for a database that nobody has open, since closing a file drops all of this
// process's locks on it.
func checkClosedFile(path string, size int64) error {
	const writeVersionAt, newestVersion = 18, 2 // SQLite opens a file with a later one, but only to read
	if size%minPageBytes != 0 {
		return Damaged("it is cut short, or not a database: %d bytes are no whole number of pages", size)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var version [1]byte
	if n, _ := file.ReadAt(version[:], writeVersionAt); n == 1 && version[0] > newestVersion {
		return Damaged("its header is wrong, or it is not a database")
	}
	return nil
}

// lockHolder describes the process that keeps this one from writing. Only Linux tells, in lines such
// as "1: POSIX ADVISORY WRITE pid major:minor:inode start end".
func lockHolder(path string) string {
	locks, _ := os.ReadFile("/proc/locks")
	for _, name := range []string{path + "-shm", path} {
		var file syscall.Stat_t
		if syscall.Stat(name, &file) != nil {
			continue
		}
		for line := range strings.Lines(string(locks)) {
			f := strings.Fields(line)
			if len(f) < 6 || f[3] != "WRITE" || f[4] == strconv.Itoa(os.Getpid()) || !strings.HasSuffix(f[5], fmt.Sprint(":", file.Ino)) {
				continue
			}
			if program, err := os.ReadFile("/proc/" + f[4] + "/comm"); err == nil {
				return fmt.Sprintf("%s (process %s)", strings.TrimSpace(string(program)), f[4])
			}
		}
	}
	return "such as a database browser"
}
