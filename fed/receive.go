package fed

import (
	"fmt"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// ackEvery is how many messages a receiver takes or handles before it says so unasked.
const ackEvery = 1024

// inStream is the receiving end of the numbered stream from one federate. It accepts each message
// once and in order, by whichever route it comes.
type inStream struct {
	to     *Federate
	from   int
	inlets []*inlet

	cursor   uint64
	last     reactors.Tag // of message number cursor
	promised reactors.Tag
	pending  wire.Bound // a promise that counts once the cursor has reached it
	held     int        // messages in the inlets' inboxes

	round  uint64
	want   reactors.Tag
	acked  wire.Ack // the last that was sent
	ackDue bool
}

// inlet is one channel of a stream.
type inlet struct {
	reactors.Channel
	index   int
	stream  *inStream
	staa    time.Duration
	inbox   []waiting
	through reactors.Tag // the tag of its last message or null
	due     reactors.Tag // that of its last value
}

// waiting is a value that has arrived before its tag has begun.
type waiting struct {
	wire.Message
	due reactors.Tag // its tag after the connection's delay
}

// nextHop returns the member that the stream's acknowledgements go to.
func (s *inStream) nextHop() int {
	if s.to.route() == relayed {
		return s.to.node.rti
	}
	return s.from
}

// resume asks the sender to go on from the cursor, by the route now in force.
func (s *inStream) resume() {
	s.round++
	s.ackDue = true
}

func (s *inStream) receive(d *wire.Data, relayed bool) {
	// A sender that is coordinated otherwise sends directly until it has an Ack. It then resumes from the cursor.
	if !relayed && s.to.coordination == Centralized {
		return
	}
	if d.After > s.cursor {
		// Frames of an earlier round are already being made up for.
		if d.Round == s.round {
			s.resume()
		}
		return
	}
	for i, m := range d.Messages {
		if d.After+uint64(i) >= s.cursor {
			s.accept(m)
		}
	}
	s.promise(s.pending)
	s.promise(wire.Bound{Sent: d.After + uint64(len(d.Messages)), Through: d.Promise})
}

var noBound = wire.Bound{Through: reactors.Never}

func (s *inStream) accept(m wire.Message) {
	s.cursor++
	s.last = m.Tag
	s.to.changed = true
	i := slices.IndexFunc(s.inlets, func(in *inlet) bool { return in.index == m.Channel })
	if i < 0 {
		s.to.node.fail(fmt.Errorf("a peer runs another program: this one has no channel %d from federate %d", m.Channel, s.from))
		return
	}
	in := s.inlets[i]
	in.through = m.Tag
	if !m.Null {
		// A delay takes all microsteps of one time to one tag, so the later values take those after it.
		in.due = m.Tag.Delay(in.Delay).Max(in.due.Next())
		in.inbox = append(in.inbox, waiting{m, in.due})
		s.held++
		s.to.arrived(in)
	}
}

func (s *inStream) promise(b wire.Bound) {
	switch {
	case !s.promised.Before(b.Through):
	case b.Sent > s.cursor:
		s.pending = b
	default:
		s.promised = b.Through
	}
}

// ask tells the sender that someone waits for a promise of tag.
func (s *inStream) ask(tag reactors.Tag) {
	if s.want.Before(tag) && s.promised.Before(tag) {
		s.want, s.ackDue = tag, true
	}
}

// room returns the highest number that the sender may send.
func (s *inStream) room() uint64 {
	free := max(Window-s.held, 0)
	// What is held under a delay can fill the window and yet wait for later messages of this stream.
	if !s.want.Before(s.last) {
		free = max(free, ackEvery)
	}
	return s.cursor + uint64(free)
}

// ack returns the Ack to send now, or nil.
func (s *inStream) ack(beat bool) *wire.Ack {
	room := s.room()
	if !beat && !s.ackDue && s.cursor < s.acked.Cursor+ackEvery && room < s.acked.Room+ackEvery {
		return nil
	}
	s.ackDue = false
	s.acked = wire.Ack{From: s.to.index, To: s.from, Round: s.round, Cursor: s.cursor, Room: room, Want: s.want}
	return &s.acked
}

// complete returns the tag, as stamped, through which all of the channel's messages are here.
func (in *inlet) complete() reactors.Tag {
	s := in.stream
	// A promise made before the stop was agreed knows nothing of shutdown reactions, so at the last
	// tag only a message or a null counts.
	promised := s.promised.Min(s.to.last.Prev())
	return promised.Max(in.through).Max(s.last.Prev())
}

// known returns the receiver's tag through which all of the channel's messages are here.
func (in *inlet) known() reactors.Tag { return in.lagged(in.complete().Next().Delay(in.Delay)).Prev() }

// lagged adds the variable delay now in force to a tag.
func (in *inlet) lagged(tag reactors.Tag) reactors.Tag {
	tag.Time = tag.Time.Add(in.Variable.Get())
	return tag
}

// head returns the tag for which the first waiting message is meant, or Forever.
func (in *inlet) head() reactors.Tag {
	if len(in.inbox) == 0 {
		return reactors.Forever
	}
	return in.lagged(in.inbox[0].due)
}

func (in *inlet) pop() []byte {
	payload := in.inbox[0].Payload
	in.inbox[0].Payload = nil
	in.inbox = in.inbox[1:]
	in.stream.held--
	return payload
}
