package tab

import (
	"time"

	"calbank/bank/atm"
	"calbank/internal/panel/timeline"
)

// LongestStep is how far a step runs in search of a message.
const LongestStep = 5 * time.Second

// lookBack is how long before the first step a message may have arrived and still get one. Each use of a stopped
// bank moves its clock by an instant, in which a link with no latency delivers.
const lookBack = time.Millisecond

// steps remembers which messages have been stepped to. Several may arrive at one moment, and each gets a step.
type steps struct {
	since time.Time // the arrival of the last one
	shown map[string]bool
	ended time.Time // the bank's time after the last step
}

// Step runs the bank until an ATM records a message that is wanted, and returns it as the timeline has it. It returns
// nil if there is none for LongestStep.
func (t *Tab) Step(wanted func(*timeline.Message) bool) *timeline.Message {
	if time.Since(t.steps.ended) > lookBack {
		t.steps = steps{since: time.Now().Add(-lookBack), shown: map[string]bool{}}
	}
	defer func() { t.steps.ended = time.Now() }()
	for end := time.Now().Add(LongestStep); ; {
		if next := t.steps.next(t.panel.Live().Recording().Timeline, wanted); next != nil {
			return next
		}
		if !time.Now().Before(end) {
			return nil
		}
		t.runUntil(time.Until(end), t.nodes.onEvent(func(e atm.Event) bool { return wanted(&timeline.Message{Event: e}) }))
		t.look()
	}
}

// next returns the earliest recorded message that has had no step, or nil.
func (s *steps) next(recorded timeline.Timeline, wanted func(*timeline.Message) bool) (next *timeline.Message) {
	for m := range recorded.Messages(s.since, recorded.End()) {
		if wanted(m) && !s.shown[m.Name()] && (next == nil || m.At < next.At) {
			next = m
		}
	}
	if next != nil {
		s.since, s.shown[next.Name()] = next.Received(), true
	}
	return next
}

// onEvent returns a condition that comes true when an ATM records a wanted event. It is tested under the lock.
func (n *nodes) onEvent(wanted func(atm.Event) bool) func() bool {
	read := map[*atm.Core]uint64{}
	unread := func() (found bool) {
		for _, guest := range n.guests {
			for _, event := range guest.Events(read[guest.Core]) {
				read[guest.Core], found = event.Number, found || wanted(event)
			}
		}
		return found
	}
	n.host.Lock()
	defer n.host.Unlock()
	unread()
	happened := false
	return func() bool {
		happened = happened || unread()
		return happened
	}
}
