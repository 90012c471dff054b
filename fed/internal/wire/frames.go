// Package wire defines what federates and the RTI say to each other, and its encoding.
//
// Any frame may be lost when a connection breaks, so each states a fact that stays true, and the
// latest is repeated until it has had its effect.
//
// A packet is [Prefix] and then frames. A frame is its kind and then its fields, in the order in which its fields
// method visits them, and in the encodings of package field. A malformed packet stops a federate, and an RTI drops
// it. Federates and channels go by their order in the program, so every member must build the same one.
package wire

import (
	"time"

	"calbank/fed/internal/field"
	"calbank/reactors"
)

// Frame is a pointer to one of the kinds of frame.
type Frame interface {
	kind() kind
	// fields visits the frame's fields in wire order, to encode or to decode them.
	fields(c *field.Coder)
}

type kind uint8

const (
	dataKind kind = iota + 1
	ackKind
	reportKind
	grantKind
	controlKind
	probeKind
	helloKind
	rollKind
	leaveKind
	streamReportKind
	streamGrantKind
)

// Message is one numbered item of a stream.
type Message struct {
	Channel int
	Tag     reactors.Tag // as stamped, before any delay
	Null    bool         // the channel has no value at Tag
	Payload []byte
}

// Data carries the messages numbered After+1, After+2, … of the stream between two federates.
// With no messages it is a bare promise, or a heartbeat that exposes a lost tail.
type Data struct {
	From, To int
	Round    uint64 // of the Ack that set where and from which number to send
	After    uint64
	Messages []Message
	// Promise says that no later message has a tag at or before it. Never promises nothing.
	Promise reactors.Tag
}

// Ack is a receiver's state. The route that it takes is the route that the receiver wants.
type Ack struct {
	From, To int
	Round    uint64 // a new round asks the sender to resume from Cursor
	Cursor   uint64
	Room     uint64       // the highest number that the receiver has room for
	Want     reactors.Tag // the receiver waits for a promise of this
}

// Report is all that the RTI needs to know of a federate, so a restarted RTI needs nothing else.
type Report struct {
	From int

	Next      reactors.Tag // the next event tag (NET): of the tag in progress or the earliest event
	Horizon   reactors.Tag // the time advance notice (TAN): no physical event will come before it
	Completed reactors.Tag // the latest tag complete (LTC)
	Inputs    []Input
	Outputs   []Output
	Grants    bool // it wants them

	// The rest is for starting and stopping together.
	Federates int           // how many there are; 0 until this one is ready to start
	RoundTrip time.Duration // to the RTI
	Control   Control       // what it knows to be agreed
	Proposal  reactors.Tag  // the earliest tag at which it can stop, once asked; else Never
	Finished  bool
}

// Input is a stream with a logical connection into a federate.
type Input struct {
	From   int
	Delay  reactors.Delay // the least among its connections
	Cursor uint64
}

// Output is a stream out of a federate.
type Output struct {
	To   int
	Sent uint64
}

// Grant is a tag advance grant (TAG), given upstream by upstream.
type Grant struct {
	To     int
	Bounds []Bound
	// Provisional (PTAG) tells a federate in a zero-delay cycle to begin this tag once all before it
	// is in, and so send its messages or nulls. It is Never otherwise.
	Provisional reactors.Tag
}

// Bound says that after message number Sent, From sends nothing with a tag at or before Through.
type Bound struct {
	From    int
	Sent    uint64
	Through reactors.Tag
}

// Control is what the federation has agreed. Each tag is Never until then.
type Control struct {
	Start reactors.Tag
	Asked reactors.Tag // someone wants to stop, no earlier than this
	Stop  reactors.Tag
	Done  bool // all have finished the last tag and hold all that was sent to them
}

// Undecided is the Control of a federation that has not started.
var Undecided = Control{Start: reactors.Never, Asked: reactors.Never, Stop: reactors.Never}

// Probe measures a clock against the RTI's, which fills in Answered and sends it back.
type Probe struct {
	Number         uint64
	Sent, Answered reactors.Time
}

func (*Data) kind() kind    { return dataKind }
func (*Ack) kind() kind     { return ackKind }
func (*Report) kind() kind  { return reportKind }
func (*Grant) kind() kind   { return grantKind }
func (*Control) kind() kind { return controlKind }
func (*Probe) kind() kind   { return probeKind }

func newFrame(k kind) Frame {
	switch k {
	case dataKind:
		return &Data{}
	case ackKind:
		return &Ack{}
	case reportKind:
		return &Report{}
	case grantKind:
		return &Grant{}
	case controlKind:
		return &Control{}
	case probeKind:
		return &Probe{}
	case helloKind:
		return &Hello{}
	case rollKind:
		return &Roll{}
	case leaveKind:
		return &Leave{}
	case streamReportKind:
		return &StreamReport{}
	case streamGrantKind:
		return &StreamGrant{}
	}
	return nil
}

func (d *Data) fields(c *field.Coder) {
	index(c, &d.From)
	index(c, &d.To)
	c.Unsigned(&d.Round)
	c.Unsigned(&d.After)
	field.List(c, &d.Messages, func(m *Message) {
		index(c, &m.Channel)
		c.Tag(&m.Tag)
		c.Flag(&m.Null)
		c.Bytes(&m.Payload, MaxPayload)
	})
	c.Tag(&d.Promise)
}

func (a *Ack) fields(c *field.Coder) {
	index(c, &a.From)
	index(c, &a.To)
	c.Unsigned(&a.Round)
	c.Unsigned(&a.Cursor)
	c.Unsigned(&a.Room)
	c.Tag(&a.Want)
}

func (r *Report) fields(c *field.Coder) {
	index(c, &r.From)
	c.Tag(&r.Next)
	c.Tag(&r.Horizon)
	c.Tag(&r.Completed)
	field.List(c, &r.Inputs, func(in *Input) {
		index(c, &in.From)
		field.Signed(c, &in.Delay)
		c.Unsigned(&in.Cursor)
	})
	field.List(c, &r.Outputs, func(out *Output) {
		index(c, &out.To)
		c.Unsigned(&out.Sent)
	})
	c.Flag(&r.Grants)
	index(c, &r.Federates)
	field.Signed(c, &r.RoundTrip)
	r.Control.fields(c)
	c.Tag(&r.Proposal)
	c.Flag(&r.Finished)
}

func (g *Grant) fields(c *field.Coder) {
	index(c, &g.To)
	field.List(c, &g.Bounds, func(b *Bound) {
		index(c, &b.From)
		c.Unsigned(&b.Sent)
		c.Tag(&b.Through)
	})
	c.Tag(&g.Provisional)
}

func (k *Control) fields(c *field.Coder) {
	c.Tag(&k.Start)
	c.Tag(&k.Asked)
	c.Tag(&k.Stop)
	c.Flag(&k.Done)
}

func (p *Probe) fields(c *field.Coder) {
	c.Unsigned(&p.Number)
	field.Signed(c, &p.Sent)
	field.Signed(c, &p.Answered)
}
