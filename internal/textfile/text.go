// Package textfile reads the files that people write by hand: text in whatever form their editor
// saved it, and YAML whose mistakes are reported with their line.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxSize is the size in bytes of the largest file that is read.
const MaxSize = 1 << 20

// Read returns a file's text as Decode does. Its errors name the file.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, cannotRead(path, err)
	}
	defer file.Close()
	return ReadFrom(path, file)
}

// ReadFrom is Read for a stream, which errors call name.
func ReadFrom(name string, r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, cannotRead(name, err)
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

func cannotRead(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// Decode turns UTF-8 or UTF-16, with any line endings, into UTF-8 with "\n" and no byte-order mark.
// It refuses other encodings, since a code page cannot be told from the bytes.
func Decode(raw []byte) ([]byte, error) {
	text := raw
	if order := utf16Order(raw); order != nil {
		if len(raw)%2 != 0 {
			return nil, errors.New("UTF-16 text that ends in the middle of a character")
		}
		text = fromUTF16(raw, order)
	}
	text = bytes.TrimLeft(text, "\uFEFF")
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

// utf16Order returns nil unless raw begins with a UTF-16 mark, or with ASCII spelled in UTF-16.
func utf16Order(raw []byte) binary.ByteOrder {
	if len(raw) < 2 {
		return nil
	}
	switch first, second := raw[0], raw[1]; {
	case first == 0xFF && second == 0xFE, first != 0 && second == 0:
		return binary.LittleEndian
	case first == 0xFE && second == 0xFF, first == 0 && second != 0:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(raw []byte, order binary.ByteOrder) []byte {
	units := make([]uint16, len(raw)/2)
	for i := range units {
		units[i] = order.Uint16(raw[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}
