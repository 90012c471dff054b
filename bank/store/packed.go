package store

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
)

const gzipStart = "\x1f\x8b"

// otherPackings are how the files of other archivers begin. A backup in one is not damaged, and to call it
// so would send its owner to an older one.
var otherPackings = map[string]string{
	"BZh": "bzip2", "\xfd7zXZ": "xz", "\x28\xb5\x2f\xfd": "zstd", "PK\x03\x04": "zip", "7z\xbc\xaf": "7z",
}

// unpack returns a backup's own bytes, and whether they were gzipped.
func unpack(backup io.Reader) (content io.Reader, gzipped bool, err error) {
	in := bufio.NewReader(backup)
	if start, _ := in.Peek(len(gzipStart)); string(start) == gzipStart {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, true, unpackingFailed(err)
		}
		in, gzipped = bufio.NewReader(unzipped), true
	}
	const tarMark, tarMarkAt = "ustar", 257
	start, _ := in.Peek(tarMarkAt + len(tarMark)) // the next Read fails in the same way
	packing := ""
	for mark, name := range otherPackings {
		if bytes.HasPrefix(start, []byte(mark)) {
			packing = name
		}
	}
	if len(start) > tarMarkAt && string(start[tarMarkAt:]) == tarMark {
		packing = "tar"
	}
	if packing != "" {
		return nil, gzipped, fmt.Errorf("it is packed with %s, and may well be sound: unpack it first", packing)
	}
	return in, gzipped, nil
}

// unpackingFailed tells a gzipped backup's damage from a failure of the disk that it is written to.
func unpackingFailed(err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%w: its gzip is cut short", ErrDamaged)
	case corrupt || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader):
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// verifyBackup is verify for a file that may be gzipped.
func verifyBackup(ctx context.Context, path string, progress func(done, total int)) (contents Contents, err error) {
	err = withUnpacked(path, func(plain string) error {
		contents, err = verify(ctx, plain, progress)
		return err
	})
	return contents, err
}

// withUnpacked calls use with a backup's database. A gzipped one takes room in the system's temporary folder meanwhile.
func withUnpacked(path string, use func(plain string) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	content, gzipped, err := unpack(file)
	if err != nil {
		return err
	}
	if !gzipped {
		return use(path)
	}
	return withScratch(os.TempDir(), func(plain string) error {
		if err := writePrivate(plain, content); err != nil {
			return unpackingFailed(err)
		}
		return use(plain)
	})
}
