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

// nearBy is the apparent latency within which a receiver would as soon ask for a promise as wait
// for the next periodic one.
const nearBy = 3 * time.Millisecond

// inStream is the receiving end of the numbered stream from one federate. It accepts each message
// once and in order, by whichever route it comes.
type inStream struct {
	to     *Federate
	from   int
	local  bool // the sender is in this process
	inlets []*inlet

	cursor    uint64
	last      reactors.Tag // of message number cursor
	promised  reactors.Tag
	pending   wire.Bound // a promise that counts once the cursor has reached it
	announced uint64     // its count of messages, which outlasts a fence
	held      int        // messages in the inlets' inboxes

	// A restarted member may be an old copy that lacks messages of its own. Until the sender's
	// member has vouched for its past with an Ack, the stream counts only as far as it was stored.
	unvouched bool
	stored    reactors.Tag
	// On probation it also waits for the sender to answer an Ack.
	shut, unanswered bool

	life, refused reactors.Time
	restored      reactors.Time // what had been heard when this process started
	round         uint64
	want          reactors.Tag
	nearUntil     time.Duration // a promise has lately come from near by
	resting       bool          // the federate is idle, and can afford to hear seldom of this stream
	acked         wire.Ack      // the last that was sent
	ackDue        bool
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
	return s.to.node.config.Hosts[s.from]
}

// resume asks the sender to go on from the cursor, by the route now in force.
func (s *inStream) resume() {
	s.round++
	s.ackDue = true
}

func (s *inStream) receive(d *wire.Data, relayed bool) {
	// A sender that has not heard of a switch still sends directly. It will resume from the cursor.
	if !relayed && s.to.coordination == Centralized || !s.admits(d.Life) {
		return
	}
	s.unanswered = s.unanswered && d.Round != s.round
	if d.After > s.cursor {
		// Frames of an earlier round are already being made up for.
		if d.Round == s.round {
			s.resume()
		}
		return
	}
	for i, m := range d.Messages {
		number := d.After + uint64(i) + 1
		if d.Life != 0 && s.contradicts(number, m.Tag) {
			s.refuse(d.Life)
			return
		}
		if number > s.cursor {
			s.accept(m)
			s.observe(m.Tag, m.Payload, relayed)
		}
	}
	s.promise(s.pending, true)
	s.promise(wire.Bound{Life: d.Life, Sent: d.After + uint64(len(d.Messages)), Through: d.Promise}, relayed)
}

// admits reports whether a run of the sender can follow what has been heard from earlier runs.
func (s *inStream) admits(life reactors.Time) bool {
	if s.shut || life == s.life {
		return !s.shut
	}
	// What was restored from disk may be this very run's, even if an earlier one has been heard since.
	if s.life != 0 && (life < s.life || life < s.heard() && s.restored < s.heard()) {
		s.refuse(life)
		return false
	}
	s.life, s.pending, s.ackDue = life, noBound, true // a new run sends nothing until it has an Ack
	return true
}

var noBound = wire.Bound{Through: reactors.Never}

// heard returns the latest time that the sender is known to have stamped or promised.
func (s *inStream) heard() reactors.Time {
	return max(s.last.Time, s.promised.Time, s.pending.Through.Time)
}

// contradicts reports whether a message cannot be part of the stream as it has been received.
func (s *inStream) contradicts(number uint64, tag reactors.Tag) bool {
	if number <= s.cursor {
		return s.last.Before(tag) || number == s.cursor && tag != s.last
	}
	return !s.promised.Max(s.last).Before(tag)
}

func (s *inStream) refuse(life reactors.Time) {
	if s.refused != life {
		s.refused, s.ackDue = life, true
	}
}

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
		s.to.Attend()
		s.to.arrived(in)
	}
}

func (s *inStream) promise(b wire.Bound, relayed bool) {
	switch {
	case !s.promised.Before(b.Through):
	case b.Sent > s.cursor:
		s.pending, s.announced = b, b.Sent
	case b.Sent < s.cursor && b.Life != 0 && !b.Through.Before(s.last):
		s.refuse(b.Life)
	default:
		s.promised, s.announced = b.Through, 0
		s.observe(b.Through, nil, relayed)
		if n := s.to.node; n.config.NearPeriod > 0 && !s.local {
			s.pace(n.sync.Wall().Sub(b.Through.Time))
		}
	}
}

// pace decides, from the apparent latency of a promise, whether the sender may promise seldom.
func (s *inStream) pace(latency time.Duration) {
	f, n := s.to, s.to.node
	if latency.Abs() < nearBy {
		s.nearUntil = n.elapsed + heartbeat
	}
	idle := n.config.RestAfter > 0 && n.elapsed-f.busyAt >= n.config.RestAfter
	wait := latency + min(n.config.NearPeriod, latency.Abs()) // for the next promise, or for the answer to asking
	s.resting = idle && (f.coordination == Centralized || wait+nearBy < f.waits.sta)
}

func (s *inStream) observe(tag reactors.Tag, payload []byte, relayed bool) {
	if observe := s.to.node.config.Observe; observe != nil && !s.local {
		observe(Arrival{s.from, tag, payload, relayed})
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
	if s.to.node.config.Durable == nil && !s.want.Before(s.last) {
		free = max(free, ackEvery)
	}
	return s.cursor + uint64(free)
}

// ack returns the Ack to send now, or nil.
func (s *inStream) ack(beat bool) *wire.Ack {
	room := s.room()
	if s.shut || !beat && !s.ackDue && s.cursor < s.acked.Cursor+ackEvery && room < s.acked.Room+ackEvery {
		return nil
	}
	s.ackDue = false
	s.acked = wire.Ack{
		From: s.to.index, To: s.from, Life: s.to.node.life, Round: s.round,
		Cursor: s.cursor, Last: s.last, Room: room, Want: s.want, Refused: s.refused, Near: s.resting || s.to.node.elapsed < s.nearUntil,
	}
	return &s.acked
}

// complete returns the tag, as stamped, through which all of the channel's messages are here.
func (in *inlet) complete() reactors.Tag {
	s := in.stream
	if !s.trusted() {
		return s.stored
	}
	// A promise made before the stop was agreed knows nothing of shutdown reactions, so at the last
	// tag only a message or a null counts.
	promised := s.promised.Min(s.to.last.Prev())
	return promised.Max(in.through).Max(s.last.Prev())
}

// known returns the receiver's tag through which all of the channel's messages are here.
func (in *inlet) known() reactors.Tag { return in.lagged(in.complete().Next().Delay(in.Delay)).Prev() }

// lagged adds the lag now in force to a tag.
func (in *inlet) lagged(tag reactors.Tag) reactors.Tag {
	tag.Time = tag.Time.Add(in.variableDelay())
	return tag
}

// variableDelay returns the part of the channel's delay that can change.
func (in *inlet) variableDelay() time.Duration {
	if in.stream.local {
		return in.Variable.Get()
	}
	return in.Variable.Get() + in.stream.to.lag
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
