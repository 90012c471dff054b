package quorum

import (
	"errors"
	"time"

	"calbank/fed/internal/field"
	"calbank/reactors"
)

const (
	maxText    = 2048      // a name or an address
	maxPayload = 128 << 10 // an entry, or a Raft message
	// fullPacket is the size at which a packet, or a page of entries, is closed.
	fullPacket = 128 << 10
)

// Prefix is the first byte of every packet, by which a host tells them from those of other protocols.
const Prefix byte = 3

var errMalformed = errors.New("malformed quorum packet")

// A packet is [Prefix], a header, and then frames, each behind its kind.
const (
	epochFrame byte = iota + 1
	statusFrame
	envelopeFrame
	pageFrame
)

type header struct {
	from  int
	epoch uint64
}

// status is all that a member says of itself. A later promise makes a newer status.
type status struct {
	from            Member
	promise         reactors.Time
	sent            time.Duration // on the sender's monotonic clock, for it to time the echo
	epoch           uint64
	request         request
	waits, answered reactors.Time // as in Progress
	commit          time.Duration // likewise

	closed    bool // it has stored that the epoch is closed
	confirmed bool // it knows that a majority has stored the epoch
	quorum    bool // as in Settings
	granted   bool // likewise
	leads     bool // it leads the epoch's Raft group, and hears a majority
	caughtUp  bool // it is not active, and stores nearly all that the active members do
	drained   bool // it is to leave, and has handed over all that it has
	stopping  bool // its process is about to end

	rows []row

	encoded verbatim // kept, since one status goes over many links
}

// row is what a status says of one origin.
type row struct {
	origin int
	stored uint64
	// echo is the origin's latest promise here, and echoSent its sent plus the time since it came.
	echo     reactors.Time
	echoSent time.Duration

	direct bool // its statuses come promptly on its own link, so nobody need pass them on
	trails bool
	near   bool // it trails by less than half the bound
	eager  bool // asking it for a promise would lengthen a wait, so it should send them often

	pull pull
}

// pull asks one member for a stream's entries. A new round makes the supplier go back to after.
type pull struct {
	from        int
	round       uint64
	after, room uint64
}

// page is a run of one stream's entries.
type page struct {
	origin       int
	round, after uint64
	entries      [][]byte
}

// envelope carries a Raft message. Its serial rises for each sender, so that a flood ends.
type envelope struct {
	from, to int
	epoch    uint64
	serial   reactors.Time
	flooded  bool
	message  []byte
}

func (s *status) row(origin int) *row {
	if s != nil {
		for i := range s.rows {
			if s.rows[i].origin == origin {
				return &s.rows[i]
			}
		}
	}
	return nil
}

// about returns what a status says of an origin, or the zero row.
func (s *status) about(origin int) *row {
	if r := s.row(origin); r != nil {
		return r
	}
	return &noRow
}

var noRow = row{echo: never}

func origin(c *field.Coder, v *int) { field.Bounded(c, v, MaxOrigin) }

func (h *header) fields(c *field.Coder) {
	origin(c, &h.from)
	c.Unsigned(&h.epoch)
}

func (m *Member) fields(c *field.Coder) {
	origin(c, &m.Origin)
	c.Text(&m.Name, maxText)
	c.Text(&m.Link, maxText)
	c.Text(&m.URL, maxText)
}

func (n *Counts) fields(c *field.Coder) {
	field.List(c, (*[]Count)(n), func(count *Count) {
		origin(c, &count.Origin)
		c.Unsigned(&count.Entries)
	})
}

// fields is also an epoch's form on disk and in Raft's log, so it keeps two numbers that earlier
// releases wrote and nothing reads.
func (e *Epoch) fields(c *field.Coder) {
	var unused [2]uint64
	replicated := !e.unreplicated
	c.Unsigned(&e.Number)
	c.Flag(&replicated)
	e.unreplicated = !replicated
	c.Unsigned(&unused[0])
	field.List(c, &e.Roster, func(m *Member) { m.fields(c) })
	c.Unsigned(&unused[1])
	for _, m := range e.Roster {
		active := e.IsActive(m.Origin)
		c.Flag(&active)
		if active && !e.IsActive(m.Origin) {
			e.Active = append(e.Active, m.Origin)
		}
	}
	e.Cut.fields(c)
	e.Ends.fields(c)
	field.Signed(c, &e.Start)
	field.List(c, &e.answered, func(a *answered) {
		origin(c, &a.origin)
		field.Signed(c, &a.before)
	})
	if c.Optional(e.Leaving != "" || e.Invited != nil) {
		c.Text(&e.Leaving, maxText)
		field.List(c, &e.Invited, func(name *string) { c.Text(name, maxText) })
	}
	c.Failed = c.Failed || len(e.Active) < e.Majority()
}

// sizedEpoch is an epoch in a packet, where it needs a length, since its last fields are optional.
type sizedEpoch struct{ encoded []byte }

func (e *sizedEpoch) fields(c *field.Coder) { c.Bytes(&e.encoded, maxPayload) }

func (s *status) fields(c *field.Coder) {
	s.from.fields(c)
	field.Signed(c, &s.promise)
	field.Signed(c, &s.sent)
	c.Unsigned(&s.epoch)
	c.Text(&s.request.name, maxText)
	field.Signed(c, &s.waits)
	field.Signed(c, &s.answered)
	field.Signed(c, &s.commit)
	c.Flags(&s.closed, &s.confirmed, &s.quorum, &s.granted, &s.leads, &s.caughtUp, &s.drained, &s.stopping, &s.request.remove)
	field.List(c, &s.rows, func(r *row) { r.fields(c) })
}

func (r *row) fields(c *field.Coder) {
	origin(c, &r.origin)
	c.Unsigned(&r.stored)
	field.Signed(c, &r.echo)
	field.Signed(c, &r.echoSent)
	c.Flags(&r.direct, &r.trails, &r.near, &r.eager)
	origin(c, &r.pull.from)
	c.Unsigned(&r.pull.round)
	c.Unsigned(&r.pull.after)
	c.Unsigned(&r.pull.room)
}

func (p *page) fields(c *field.Coder) {
	origin(c, &p.origin)
	c.Unsigned(&p.round)
	c.Unsigned(&p.after)
	field.List(c, &p.entries, func(entry *[]byte) {
		c.Bytes(entry, maxPayload)
		c.Failed = c.Failed || len(*entry) == 0
	})
}

func (v *envelope) fields(c *field.Coder) {
	origin(c, &v.from)
	origin(c, &v.to)
	c.Unsigned(&v.epoch)
	field.Signed(c, &v.serial)
	c.Flag(&v.flooded)
	c.Bytes(&v.message, maxPayload)
}

type coded interface{ fields(*field.Coder) }

// verbatim is a frame that is encoded already.
type verbatim []byte

func (v *verbatim) fields(c *field.Coder) { c.Buf = append(c.Buf, *v...) }

func encode(v coded) []byte {
	c := field.Coder{Buf: make([]byte, 0, 256)}
	v.fields(&c)
	return c.Buf
}

func decode(data []byte, v coded) error {
	c := field.Decoder(data)
	v.fields(&c)
	if c.Failed || len(c.Buf) > 0 {
		return errMalformed
	}
	return nil
}

// decodePacket returns a packet's frames, which share its memory.
func decodePacket(packet []byte) (h header, frames []coded, err error) {
	c := field.Decoder(packet)
	h.fields(&c)
	for !c.Failed && len(c.Buf) > 0 {
		var frame coded
		switch c.Next() {
		case epochFrame:
			frame = new(sizedEpoch)
		case statusFrame:
			frame = new(status)
		case envelopeFrame:
			frame = new(envelope)
		case pageFrame:
			frame = new(page)
		default:
			return h, nil, errMalformed
		}
		rest := c.Buf
		frame.fields(&c)
		if s, isStatus := frame.(*status); isStatus {
			s.encoded = rest[:len(rest)-len(c.Buf)]
		}
		frames = append(frames, frame)
	}
	if c.Failed {
		return h, nil, errMalformed
	}
	return h, frames, nil
}
