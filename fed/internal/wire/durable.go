package wire

import (
	"math"
	"time"

	"calbank/fed/internal/field"
	"calbank/reactors"
)

// These frames go between a durable member and an RTI. They name streams by origin, and carry no entries.

// StreamBound says that an origin's stream has no entry through a stamp but its first so many.
type StreamBound struct {
	Origin  int
	Entries uint64
	Through reactors.Time
}

// StreamReport is a durable member's promise, and what it needs granted.
type StreamReport struct {
	StreamBound
	Inputs []StreamInput // none if it wants no grants
}

// StreamInput is a stream that a member waits for, with the logical delay that it gives it.
type StreamInput struct {
	Origin int
	Delay  time.Duration
}

// StreamGrant is a tag advance grant for a durable member: the latest bound of each input that has one.
type StreamGrant struct{ Bounds []StreamBound }

func (*StreamReport) kind() kind { return streamReportKind }
func (*StreamGrant) kind() kind  { return streamGrantKind }

func (b *StreamBound) fields(c *field.Coder) {
	field.Bounded(c, &b.Origin, math.MaxInt32)
	c.Unsigned(&b.Entries)
	field.Signed(c, &b.Through)
}

func (r *StreamReport) fields(c *field.Coder) {
	r.StreamBound.fields(c)
	field.List(c, &r.Inputs, func(in *StreamInput) {
		field.Bounded(c, &in.Origin, math.MaxInt32)
		field.Signed(c, &in.Delay)
	})
}

func (g *StreamGrant) fields(c *field.Coder) {
	field.List(c, &g.Bounds, func(b *StreamBound) { b.fields(c) })
}
