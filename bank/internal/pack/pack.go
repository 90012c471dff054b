// Package pack reads and writes the fields of the bank's binary records.
package pack

import (
	"encoding/binary"
	"errors"
)

// errMalformed means that a record is cut short, too long, or holds a number that does not fit.
var errMalformed = errors.New("malformed record")

// AppendBytes appends a field with its length before it.
func AppendBytes[T ~string | ~[]byte](b []byte, field T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

// Reader takes fields from a record. After a failure every field is zero, so the caller checks once,
// with Close.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads record, which it does not copy.
func NewReader(record []byte) Reader { return Reader{rest: record} }

// More reports whether any bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Close fails unless the fields that were taken made up the whole record.
func (r *Reader) Close() error {
	if r.failed || r.More() {
		return errMalformed
	}
	return nil
}

// Take returns the next n bytes, or nil.
func (r *Reader) Take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		*r = Reader{failed: true}
		return nil
	}
	field := r.rest[:n]
	r.rest = r.rest[n:]
	return field
}

// Bytes returns a field that AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Uvarint()) }

// Byte returns the next byte.
func (r *Reader) Byte() byte {
	if b := r.Take(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint32 reads four bytes, big-endian.
func (r *Reader) Uint32() uint32 {
	if b := r.Take(4); len(b) == 4 {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint64 returns the next eight bytes, big-endian.
func (r *Reader) Uint64() uint64 {
	if b := r.Take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Uvarint returns the next unsigned varint.
func (r *Reader) Uvarint() uint64 {
	v, n := binary.Uvarint(r.rest)
	r.skip(n)
	return v
}

// Varint returns the next signed varint.
func (r *Reader) Varint() int64 {
	v, n := binary.Varint(r.rest)
	r.skip(n)
	return v
}

func (r *Reader) skip(n int) {
	if n <= 0 {
		*r = Reader{failed: true}
		return
	}
	r.rest = r.rest[n:]
}
