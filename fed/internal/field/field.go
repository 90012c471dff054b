// Package field encodes and decodes the fields of frames. A frame lists its fields once, for both
// directions, which keeps the two from drifting apart.
package field

import (
	"encoding/binary"
	"math"

	"calbank/reactors"
)

// Coder appends fields to Buf, or consumes them from it. The zero Coder appends.
type Coder struct {
	Buf []byte
	// Failed is set once a field could not be decoded.
	Failed   bool
	decoding bool
}

// Decoder returns a coder that consumes data. What it decodes shares data's memory.
func Decoder(data []byte) Coder { return Coder{Buf: data, decoding: true} }

// take consumes n bytes. If there are too few, it fails and returns nil.
func (c *Coder) take(n int) []byte {
	if n <= 0 || n > len(c.Buf) {
		c.Failed = true
		return nil
	}
	taken := c.Buf[:n:n]
	c.Buf = c.Buf[n:]
	return taken
}

// Next consumes one byte of a Buf that is not empty.
func (c *Coder) Next() byte { return c.take(1)[0] }

// Unsigned codes a varint.
func (c *Coder) Unsigned(v *uint64) {
	if !c.decoding {
		c.Buf = binary.AppendUvarint(c.Buf, *v)
		return
	}
	var n int
	*v, n = binary.Uvarint(c.Buf)
	c.take(n)
}

// Signed codes a zigzag varint.
func Signed[T ~int64](c *Coder, v *T) {
	if !c.decoding {
		c.Buf = binary.AppendVarint(c.Buf, int64(*v))
		return
	}
	x, n := binary.Varint(c.Buf)
	*v = T(x)
	c.take(n)
}

// Bounded codes a varint that is not negative, and fails to decode one above limit.
func Bounded[T ~int | ~uint32](c *Coder, v *T, limit T) {
	x := uint64(*v)
	c.Unsigned(&x)
	if !c.decoding {
		return
	}
	if x > uint64(limit) {
		c.Failed, x = true, 0
	}
	*v = T(x)
}

// Flag codes a bool.
func (c *Coder) Flag(v *bool) {
	bit := 0
	if *v {
		bit = 1
	}
	Bounded(c, &bit, 1)
	if c.decoding {
		*v = bit == 1
	}
}

// Flags codes several bools as the bits of one number.
func (c *Coder) Flags(flags ...*bool) {
	bits := 0
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	Bounded(c, &bits, 1<<len(flags)-1)
	for i, flag := range flags {
		*flag = bits>>i&1 == 1
	}
}

// Optional reports whether to code a value's last fields: when they are present, or bytes are left for them.
func (c *Coder) Optional(present bool) bool {
	if c.decoding {
		return len(c.Buf) > 0
	}
	return present
}

// Tag codes a time and then a microstep.
func (c *Coder) Tag(g *reactors.Tag) {
	Signed(c, &g.Time)
	Bounded(c, &g.Microstep, math.MaxUint32)
}

// Bytes codes a length of at most limit, and then so many bytes.
func (c *Coder) Bytes(b *[]byte, limit int) {
	n := len(*b)
	Bounded(c, &n, limit)
	if !c.decoding {
		c.Buf = append(c.Buf, *b...)
	} else if n > 0 {
		*b = c.take(n)
	}
}

// Text codes a string as Bytes does.
func (c *Coder) Text(s *string, limit int) {
	b := []byte(*s)
	c.Bytes(&b, limit)
	if c.decoding {
		*s = string(b)
	}
}

// List codes a count and then the items, each of which takes two bytes or more. So a packet cannot
// claim much more memory than it fills.
func List[T any](c *Coder, items *[]T, fields func(*T)) {
	n := len(*items)
	Bounded(c, &n, len(c.Buf)/2)
	if c.decoding && n > 0 {
		*items = make([]T, n)
	}
	for i := 0; i < len(*items) && !c.Failed; i++ {
		fields(&(*items)[i])
	}
}
