package fed

import (
	"errors"
	"fmt"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

const (
	// page is the most messages in one frame.
	page = 1024
	// archivedTail is how many recent messages a stream keeps in memory when it has an archive.
	archivedTail = 4096
	// busyFor is how long a receiver counts as busy after it has said that it waits.
	busyFor = time.Second
)

type route uint8

const (
	unrouted route = iota // the receiver has not said yet
	direct
	relayed
)

// outStream is the sending end of the numbered stream to one federate.
type outStream struct {
	from    *Federate
	to      int
	local   *inStream // the other end, if that is in this process
	channel int       // of archived messages

	sent        uint64
	last        reactors.Tag   // of message number sent
	tail        []wire.Message // the messages up to number sent that are still in memory
	transmitted uint64

	receiver  wire.Ack // its latest state
	route     route
	via       int // the RTI, on the relayed route
	promised  reactors.Tag
	busyUntil time.Duration
	nearUntil time.Duration
	ticks     ticker
	repeat    bool // the last frame may have been lost
	shut      bool
}

func (s *outStream) append(m wire.Message) {
	s.sent++
	s.last = m.Tag
	s.tail = append(s.tail, m)
}

// nextHop returns the member that the stream's frames go to.
func (s *outStream) nextHop() int {
	if s.route == relayed {
		return s.via
	}
	return s.from.node.config.Hosts[s.to]
}

func (s *outStream) receive(a *wire.Ack, by route, member int) error {
	n := s.from.node
	if s.shut {
		return nil
	}
	if err := s.checkHistory(a); err != nil {
		if stale, is := errors.AsType[*StaleError](err); is && n.config.Durable.Contradicted != nil {
			n.Admit(stale.Peer, ShutOut)
			n.config.Durable.Contradicted(stale)
			return nil
		}
		return err
	}
	if s.route == unrouted {
		n.vouch(n.config.Hosts[s.to], true)
	}
	old := s.receiver
	// Before the start a receiver may be a new process, whose rounds begin again.
	if a.Life < old.Life || a.Life == old.Life && a.Round < old.Round && n.started() || a.Cursor > s.sent {
		return nil // overtaken on a faster route
	}
	if a.Life != old.Life || a.Round != old.Round || s.route != by || s.nextHop() != member {
		s.transmitted, s.repeat, s.from.changed = a.Cursor, true, true
	}
	if old.Want.Before(a.Want) {
		s.busyUntil = n.clock.Elapsed() + busyFor
	}
	if s.nearUntil = 0; a.Near {
		s.nearUntil = n.clock.Elapsed() + 2*heartbeat
	}
	s.receiver, s.route, s.via = *a, by, member
	s.transmitted = max(s.transmitted, a.Cursor)
	s.keep(s.sent - a.Cursor)
	return nil
}

// checkHistory fails if the receiver holds a past of a durable sender that is not the one stored.
func (s *outStream) checkHistory(a *wire.Ack) error {
	n := s.from.node
	if n.life == 0 {
		return nil
	}
	stale := a.Refused == n.life || a.Cursor > s.sent
	switch {
	case stale || a.Cursor == 0:
	case a.Cursor == s.sent:
		stale = a.Last != s.last
	case a.Cursor > s.transmitted:
		// It may have these from another run, which a shorter stream alone does not show.
		messages, err := s.messages(a.Cursor-1, 1)
		if err != nil {
			return err
		}
		stale = a.Last != messages[0].Tag
	}
	switch {
	case !stale:
		return nil
	case a.Refused == n.life:
		return &StaleError{Peer: n.config.Hosts[s.to], Heard: reactors.Forever}
	}
	return &StaleError{Peer: n.config.Hosts[s.to], Heard: a.Last}
}

// vouch records whether a member has confirmed this one's stored past.
func (n *Node) vouch(member int, confirmed bool) {
	for _, f := range n.federates {
		for _, s := range f.ins {
			if n.config.Hosts[s.from] == member {
				// An Ack that came while the member had this one shut out was lost.
				s.unvouched, s.ackDue = !confirmed, s.ackDue || confirmed && s.unvouched
			}
		}
	}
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
	return s.route != unrouted && s.transmitted < min(s.sent, s.receiver.Room)
}

// awaited returns the tag that the receiver waits to be promised, or Forever.
func (s *outStream) awaited() reactors.Tag {
	want := s.receiver.Want
	if s.local != nil {
		want = s.local.want
	}
	if s.promised.Before(want) {
		return want
	}
	return reactors.Forever
}

func (s *outStream) period() time.Duration {
	n := s.from.node
	switch {
	case n.config.BusyPeriod > 0 && n.elapsed < s.busyUntil:
		return n.config.BusyPeriod
	case n.config.NearPeriod > 0 && (s.local != nil || n.elapsed < s.nearUntil):
		return n.config.NearPeriod
	}
	return n.config.Period
}

// handOver gives a federate in this process its messages and the promise, at no cost.
func (s *outStream) handOver(promise reactors.Tag) (delivered bool) {
	for _, m := range s.tail {
		s.local.accept(m)
	}
	delivered = len(s.tail) > 0
	clear(s.tail)
	s.tail, s.promised = s.tail[:0], promise
	s.local.promise(wire.Bound{Through: promise}, false)
	return delivered
}

// transmit sends what is due, and reports whether the RTI should hear of the promise now.
func (s *outStream) transmit(promise reactors.Tag, beat bool) (report bool, err error) {
	f, n := s.from, s.from.node
	if n.config.Durable != nil {
		defer s.keep(archivedTail)
	}
	if s.route == unrouted {
		return false, nil
	}
	d := wire.Data{From: f.index, To: s.to, Life: n.life, Round: s.receiver.Round, After: s.transmitted, Promise: reactors.Never}
	if s.behind() {
		if d.Messages, err = s.read(); err != nil {
			return false, err
		}
		s.transmitted += uint64(len(d.Messages))
	}
	// Promises are not sent whenever they move, or in a cycle they would chase each other for ever.
	ticked := s.ticks.ticked(n.wall, s.period())
	due := s.promised.Before(promise) && (ticked || f.executed && !f.scheduler.HasPhysicalSources() || !promise.Before(s.awaited()))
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
	messages, err := s.messages(s.transmitted, int(min(s.sent-s.transmitted, s.receiver.Room-s.transmitted, page)))
	size := 0
	for i, m := range messages {
		if size += len(m.Payload); size >= wire.MaxBatch {
			return messages[:i+1], nil
		}
	}
	return messages, err
}

// messages returns from one to count messages that follow a number, from memory or else the archive.
func (s *outStream) messages(after uint64, count int) ([]wire.Message, error) {
	if back := s.sent - after; back <= uint64(len(s.tail)) {
		return s.tail[uint64(len(s.tail))-back:][:count], nil
	}
	durable := s.from.node.config.Durable
	if durable == nil {
		return nil, fmt.Errorf("%s was restarted, which only a durable member can be", s.from.node.names[s.to])
	}
	records, err := durable.Archive(after, count)
	if err != nil {
		return nil, fmt.Errorf("reading the archive: %w", err)
	}
	if len(records) == 0 {
		return nil, fmt.Errorf("the archive lacks message %d", after+1)
	}
	messages := make([]wire.Message, len(records))
	for i, r := range records {
		messages[i] = wire.Message{Channel: s.channel, Tag: r.Tag, Payload: r.Payload}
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
