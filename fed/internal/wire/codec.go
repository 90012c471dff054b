package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"calbank/reactors"
)

const (
	// Version is a packet's first byte. Zero is left to applications, for packets of their own.
	Version = 1
	// MaxIndex bounds the number of federates, and of channels between them.
	MaxIndex = 1 << 14
	// MaxPayload bounds one encoded value.
	MaxPayload = 128 << 10
	// MaxBatch is the payload size at which a Data frame or a packet is full.
	MaxBatch = 256 << 10
)

var errMalformed = errors.New("malformed packet")

// Decode returns the frames of a packet. Their payloads share its memory.
func Decode(packet []byte) ([]Frame, error) {
	if len(packet) == 0 {
		return nil, errMalformed
	}
	if packet[0] != Version {
		return nil, fmt.Errorf("the packet has protocol version %d, and this build speaks %d", packet[0], Version)
	}
	var frames []Frame
	for c := (coder{buf: packet[1:], decoding: true}); len(c.buf) > 0; {
		f := newFrame(kind(c.take(1)[0]))
		if f == nil {
			return nil, errMalformed
		}
		if f.fields(&c); c.failed {
			return nil, errMalformed
		}
		frames = append(frames, f)
	}
	return frames, nil
}

// Outbox gathers frames into one packet for each member.
type Outbox struct {
	send    func(member int, packet []byte)
	packets []coder
}

// NewOutbox returns an outbox whose packets go to send, which must not keep them.
func NewOutbox(members int, send func(member int, packet []byte)) *Outbox {
	return &Outbox{send: send, packets: make([]coder, members)}
}

// Add encodes f for a member.
func (o *Outbox) Add(member int, f Frame) {
	c := &o.packets[member]
	if len(c.buf) == 0 {
		c.buf = append(c.buf, Version)
	}
	c.buf = append(c.buf, byte(f.kind()))
	if f.fields(c); len(c.buf) >= MaxBatch {
		o.flush(member)
	}
}

// Flush sends all that has been added.
func (o *Outbox) Flush() {
	for member := range o.packets {
		o.flush(member)
	}
}

func (o *Outbox) flush(member int) {
	if c := &o.packets[member]; len(c.buf) > 0 {
		o.send(member, c.buf)
		c.buf = c.buf[:0]
	}
}

// coder appends fields to buf, or consumes them from it. One visitor for both directions keeps
// them from drifting apart.
type coder struct {
	buf              []byte
	decoding, failed bool
}

// take consumes n bytes. If there are too few, it fails and returns nil.
func (c *coder) take(n int) []byte {
	if n <= 0 || n > len(c.buf) {
		c.failed = true
		return nil
	}
	taken := c.buf[:n:n]
	c.buf = c.buf[n:]
	return taken
}

func (c *coder) unsigned(v *uint64) {
	if !c.decoding {
		c.buf = binary.AppendUvarint(c.buf, *v)
		return
	}
	var n int
	*v, n = binary.Uvarint(c.buf)
	c.take(n)
}

func signed[T ~int64](c *coder, v *T) {
	if !c.decoding {
		c.buf = binary.AppendVarint(c.buf, int64(*v))
		return
	}
	x, n := binary.Varint(c.buf)
	*v = T(x)
	c.take(n)
}

// bounded codes v, and returns it, or what was decoded if that is at most limit.
func (c *coder) bounded(v, limit uint64) uint64 {
	if c.unsigned(&v); c.decoding && v > limit {
		c.failed = true
		return 0
	}
	return v
}

func (c *coder) index(v *int) { *v = int(c.bounded(uint64(*v), MaxIndex)) }

func (c *coder) flag(v *bool) {
	var bit uint64
	if *v {
		bit = 1
	}
	*v = c.bounded(bit, 1) == 1
}

func (c *coder) tag(g *reactors.Tag) {
	signed(c, &g.Time)
	g.Microstep = uint32(c.bounded(uint64(g.Microstep), math.MaxUint32))
}

func (c *coder) bytes(b *[]byte) {
	n := int(c.bounded(uint64(len(*b)), MaxPayload))
	if !c.decoding {
		c.buf = append(c.buf, *b...)
	} else if n > 0 {
		*b = c.take(n)
	}
}

func list[T any](c *coder, items *[]T, fields func(*T)) {
	// Every item takes two bytes or more, so a packet cannot claim much more memory than it fills.
	n := c.bounded(uint64(len(*items)), uint64(len(c.buf)/2))
	if c.decoding && n > 0 {
		*items = make([]T, n)
	}
	for i := 0; i < len(*items) && !c.failed; i++ {
		fields(&(*items)[i])
	}
}
