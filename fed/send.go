package fed

import (
	"fmt"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// page is the most messages in one frame.
const page = 1024

type route uint8

const (
	direct route = iota
	relayed
)

// outStream is the sending end of the numbered stream to one federate.
type outStream struct {
	from *Federate
	to   int

	sent        uint64
	tail        []wire.Message // the messages up to number sent that the receiver has not confirmed
	transmitted uint64

	receiver wire.Ack // its latest state
	route    route
	via      int // the RTI, on the relayed route
	promised reactors.Tag
	ticks    ticker
	repeat   bool // the last frame may have been lost
}

func (s *outStream) append(m wire.Message) {
	s.sent++
	s.tail = append(s.tail, m)
}

// nextHop returns the member that the stream's frames go to.
func (s *outStream) nextHop() int {
	if s.route == relayed {
		return s.via
	}
	return s.to
}

func (s *outStream) receive(a *wire.Ack, by route, member int) {
	old := s.receiver
	// Before the start a receiver may be a new process, whose rounds begin again.
	if a.Round < old.Round && s.from.node.started() || a.Cursor > s.sent {
		return // overtaken on a faster route
	}
	if a.Round != old.Round || s.route != by || s.nextHop() != member {
		s.transmitted, s.repeat, s.from.changed = a.Cursor, true, true
	}
	s.receiver, s.route, s.via = *a, by, member
	s.transmitted = max(s.transmitted, a.Cursor)
	s.keep(s.sent - a.Cursor)
}

// keep drops all but the last n messages from memory.
func (s *outStream) keep(n uint64) {
	if extra := len(s.tail) - int(min(n, MaxBacklog*2)); extra > 0 {
		clear(s.tail[:extra])
		s.tail = s.tail[extra:]
	}
}

// reconnected goes back to what the receiver is known to have.
func (s *outStream) reconnected() { s.transmitted, s.repeat = s.receiver.Cursor, true }

// behind reports whether there are messages that the receiver has room for and has not been sent.
func (s *outStream) behind() bool {
	return s.transmitted < min(s.sent, s.receiver.Room)
}

// awaited returns the tag that the receiver waits to be promised, or Forever.
func (s *outStream) awaited() reactors.Tag {
	if want := s.receiver.Want; s.promised.Before(want) {
		return want
	}
	return reactors.Forever
}

// transmit sends what is due, and reports whether the RTI should hear of the promise now.
func (s *outStream) transmit(promise reactors.Tag, beat bool) (report bool, err error) {
	f, n := s.from, s.from.node
	d := wire.Data{From: f.index, To: s.to, Round: s.receiver.Round, After: s.transmitted, Promise: reactors.Never}
	if s.behind() {
		d.Messages, err = s.read()
		if err != nil {
			return false, err
		}
		s.transmitted += uint64(len(d.Messages))
	}
	// Promises are not sent whenever they move, or in a cycle they would chase each other for ever.
	ticked := s.ticks.ticked(n.wall, n.config.Period)
	handledTag, wanted := f.executed && !f.scheduler.HasPhysicalSources(), !promise.Before(s.awaited())
	due := s.promised.Before(promise) && (ticked || handledTag || wanted)
	due = due || len(d.Messages) > 0 || s.repeat
	if due {
		s.promised = promise
	}
	if s.route == direct && s.transmitted == s.sent {
		d.Promise = promise
	}
	if len(d.Messages) > 0 || s.repeat || s.route == direct && (due || beat) || beat && s.receiver.Cursor < s.transmitted {
		n.outbox.Add(s.nextHop(), &d)
	}
	s.repeat = false
	return due && s.route == relayed, nil
}

// read returns the next page of messages.
func (s *outStream) read() ([]wire.Message, error) {
	back := s.sent - s.transmitted
	if back > uint64(len(s.tail)) {
		return nil, fmt.Errorf("%s was restarted while its federation runs", s.from.node.names[s.to])
	}
	messages := s.tail[uint64(len(s.tail))-back:][:min(back, s.receiver.Room-s.transmitted, page)]
	size := 0
	for i, m := range messages {
		size += len(m.Payload)
		if size >= wire.MaxBatch {
			return messages[:i+1], nil
		}
	}
	return messages, nil
}

// ticker finds the multiples of a period on the wall clock. All members then promise at the same
// moments, so that the slowest promise is no later than the others and the RTI grants once a period.
type ticker struct{ last reactors.Time }

func (t *ticker) ticked(wall reactors.Time, period time.Duration) bool {
	previous := t.last
	t.last = wall
	return wall/reactors.Time(period) != previous/reactors.Time(period)
}

func untilTick(wall reactors.Time, period time.Duration) time.Duration {
	return period - time.Duration(wall)%period
}
