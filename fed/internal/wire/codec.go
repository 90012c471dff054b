package wire

import (
	"errors"

	"calbank/fed/internal/field"
)

const (
	// Prefix is the first byte of every packet, by which a host tells them from those of other protocols.
	Prefix = 1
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
	if len(packet) == 0 || packet[0] != Prefix {
		return nil, errMalformed
	}
	var frames []Frame
	for c := field.Decoder(packet[1:]); len(c.Buf) > 0; {
		f := newFrame(kind(c.Next()))
		if f == nil {
			return nil, errMalformed
		}
		f.fields(&c)
		if c.Failed {
			return nil, errMalformed
		}
		frames = append(frames, f)
	}
	return frames, nil
}

// Outbox gathers frames into one packet for each member.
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
	if len(c.Buf) == 0 {
		c.Buf = append(c.Buf, Prefix)
	}
	c.Buf = append(c.Buf, byte(f.kind()))
	f.fields(c)
	if len(c.Buf) >= MaxBatch {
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
