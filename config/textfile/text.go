// Package textfile reads the files that people write by hand: text in whatever form their editor
// saved it, and YAML or JSON whose mistakes are reported with their line. It also writes small files safely.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxSize is the size in bytes of the largest file that is read.
const MaxSize = 1 << 20

// Read returns a file's text as Decode does. Its errors name the file.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, cannot("read", path, err)
	}
	defer file.Close()
	return ReadFrom(path, file)
}

// ReadFrom is Read for a stream, which errors call name.
func ReadFrom(name string, r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, cannot("read", name, err)
	}
	if len(raw) > MaxSize {
		return nil, fmt.Errorf("%s: larger than the limit of %d KiB", name, MaxSize>>10)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

// Decode turns UTF-8, or UTF-16 with its byte-order mark, into UTF-8 with no mark and "\n" for every line
// ending. It refuses other encodings, since a code page cannot be told from the bytes.
func Decode(raw []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	if err != nil {
		return nil, err
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))

	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8 text: save the file as UTF-8", number)
		}
	}
	return text, nil
}
