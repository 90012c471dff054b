package durable

import "calbank/reactors"

// source is the federate that stamps. It has no inputs, so it never waits for the network.
type source struct {
	scheduler *reactors.Scheduler
	wake      chan struct{} // has a value while a physical action waits
	through   reactors.Time // it has published all that it will through this stamp
}

// poll reads the clock, and returns the stamp through which the source has published all that it will.
func (s *source) poll() reactors.Time {
	now := s.scheduler.Poll()
	s.through = min(now, s.scheduler.Next().Time-1)
	return s.through
}

// RunSource lets the source react to every physical action so far.
func (n *Node) RunSource() error {
	s := &n.source
	select {
	case <-s.wake:
	default:
	}
	now := s.scheduler.Poll()
	for next := s.scheduler.Next(); next.Time <= now; next = s.scheduler.Next() {
		s.scheduler.Begin(next, false)
		if _, err := s.scheduler.React(); err != nil {
			return err
		}
	}
	s.through = now
	return nil
}

// SourceIsDue reports whether a physical action waits for [Node.RunSource].
func (n *Node) SourceIsDue() bool { return len(n.source.wake) > 0 }

// publish takes a value that the source sends. Only the channels to its own sink matter here, since the
// other sinks get the same entries from the stream.
func (n *Node) publish(channel int, payload []byte) error {
	for _, in := range n.sink.inputs {
		if in.channel == channel {
			tag := n.source.scheduler.Tag()
			in.push(message{stamp: tag.Time, payload: payload, sentAt: n.clock.Elapsed()})
			n.sink.scheduler.Expect(channel, tag)
		}
	}
	return nil
}
