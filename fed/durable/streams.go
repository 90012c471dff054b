package durable

import (
	"slices"
	"time"

	"calbank/reactors"
)

// message is a value that waits for its tag.
type message struct {
	stamp   reactors.Time
	payload []byte
	sentAt  time.Duration // on the monotonic clock, for one of the source's own
}

// inbox holds the end of one stream: the messages that have arrived and have not been delivered.
type inbox struct {
	origin int
	last   uint64 // the number of the latest to arrive
	queue  []message
	room   [64]message // an empty queue starts again here, so the usual one is never allocated
}

// delivered returns the number of the last message that has left the inbox.
func (in *inbox) delivered() uint64 { return in.last - uint64(len(in.queue)) }

func (in *inbox) push(m message) {
	if len(in.queue) == 0 {
		in.queue = in.room[:0]
	}
	in.last++
	in.queue = append(in.queue, m)
}

func (in *inbox) pop() []byte {
	payload := in.queue[0].payload
	in.queue[0].payload = nil
	in.queue = in.queue[1:]
	return payload
}

// streams is the host's store with the inboxes in front of it, as [quorum.Streams]. An entry is stored
// and acknowledged as it arrives, however long it then waits for its tag.
type streams struct {
	Store
	inboxes []*inbox
}

func (s *streams) find(origin int) *inbox {
	for _, in := range s.inboxes {
		if in.origin == origin {
			return in
		}
	}
	return nil
}

func (s *streams) inbox(origin int) *inbox {
	in := s.find(origin)
	if in == nil {
		in = &inbox{origin: origin, last: s.Stored(origin)}
		s.inboxes = append(s.inboxes, in)
	}
	return in
}

// dropIdle forgets the inboxes that say nothing that the store does not.
func (s *streams) dropIdle() {
	s.inboxes = slices.DeleteFunc(s.inboxes, func(in *inbox) bool {
		return len(in.queue) == 0 && in.last == s.Stored(in.origin)
	})
}

func (s *streams) Held(origin int) uint64 {
	if in := s.find(origin); in != nil {
		return in.last
	}
	return s.Stored(origin)
}

func (s *streams) Stamp(origin int, number uint64) reactors.Time {
	if in := s.find(origin); in != nil && number > in.delivered() {
		return in.queue[number-in.delivered()-1].stamp
	}
	return s.Store.Stamp(origin, number)
}

func (s *streams) Read(origin int, after uint64, limit int) ([][]byte, error) {
	in := s.find(origin)
	if in == nil || after < in.delivered() {
		return s.Store.Read(origin, after, limit)
	}
	entries := make([][]byte, limit)
	for i, m := range in.queue[after-in.delivered():][:limit] {
		entries[i] = m.payload
	}
	return entries, nil
}

func (s *streams) Append(origin int, entry []byte) error {
	in := s.inbox(origin)
	stamp, err := s.Store.Append(origin, in.last+1, entry)
	if err != nil {
		return err
	}
	in.push(message{stamp: stamp, payload: entry})
	return nil
}

func (s *streams) truncate(origin int, end uint64) error {
	if s.Held(origin) <= end {
		return nil
	}
	in := s.inbox(origin)
	in.queue, in.last = in.queue[:end-min(end, in.delivered())], end
	return s.Truncate(origin, end)
}
