package wire

import (
	"errors"
	"fmt"

	"calbank/fed/internal/field"
)

const (
	// Version is a packet's first byte. Any but this and Latest is left to applications, for packets of their own.
	Version = 1
	// Latest takes its place for the frames that the first release does not know.
	Latest = 2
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
	if packet[0] != Version && packet[0] != Latest {
		return nil, fmt.Errorf("the packet has protocol version %d, and this build speaks %d and %d", packet[0], Version, Latest)
	}
	var frames []Frame
	for c := field.Decoder(packet[1:]); len(c.Buf) > 0; {
		f := newFrame(kind(c.Next()))
		if f == nil || f.kind().version() != packet[0] {
			return nil, errMalformed
		}
		if f.fields(&c); c.Failed {
			return nil, errMalformed
		}
		frames = append(frames, f)
	}
	return frames, nil
}

// Outbox gathers frames into as few packets for each member as their order allows.
type Outbox struct {
	send    func(member int, packet []byte)
	packets []field.Coder
}

// NewOutbox returns an outbox whose packets go to send, which must not keep them.
func NewOutbox(members int, send func(member int, packet []byte)) *Outbox {
	return &Outbox{send: send, packets: make([]field.Coder, members)}
}

// Add encodes f for a member.
func (o *Outbox) Add(member int, f Frame) {
	for member >= len(o.packets) {
		o.packets = append(o.packets, field.Coder{})
	}
	c := &o.packets[member]
	if version := f.kind().version(); len(c.Buf) == 0 || c.Buf[0] != version {
		o.flush(member)
		c.Buf = append(c.Buf, version)
	}
	c.Buf = append(c.Buf, byte(f.kind()))
	if f.fields(c); len(c.Buf) >= MaxBatch {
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
	if c := &o.packets[member]; len(c.Buf) > 0 {
		o.send(member, c.Buf)
		c.Buf = c.Buf[:0]
	}
}

func index(c *field.Coder, v *int) { field.Bounded(c, v, MaxIndex) }
