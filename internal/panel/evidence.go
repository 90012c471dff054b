package panel

import (
	"maps"
	"sync"

	"calbank/internal/panel/cluster"
	"calbank/internal/panel/timeline"
)

// maxKept bounds the answers that are kept as they come, at about 400 bytes each. As many again may be pinned.
const maxKept = 100_000

// evidence is what the audit has of one bank. The recording thins and drops its frames as they age,
// but nothing is ever dropped here, so no finding goes away.
type evidence struct {
	mu       sync.Mutex
	answers  map[string]*timeline.Message // by their receipts' ids
	bank     string                       // the id of the first entry of the journal that breaches are about
	breaches map[string]string            // by the invariant's claim
}

// add keeps the answers among events, while there is room.
func (e *evidence) add(events []cluster.Event) {
	for _, event := range events {
		if m := (timeline.Message{Event: event.Event, To: event.Node}); m.IsAnswer() {
			e.keep(new(m), maxKept)
		}
	}
}

// pin keeps an answer that an audit has found wanting.
func (e *evidence) pin(m *timeline.Message) { e.keep(new(*m), 2*maxKept) }

func (e *evidence) keep(m *timeline.Message, most int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.answers == nil {
		e.answers = map[string]*timeline.Message{}
	}
	if len(e.answers) < most {
		e.answers[m.ID] = m
	}
}

// with returns the answers that were kept, and those of the recording.
func (e *evidence) with(recorded timeline.Timeline) map[string]*timeline.Message {
	answers := map[string]*timeline.Message{}
	for _, scene := range recorded {
		for i := range scene.Messages {
			if m := &scene.Messages[i]; m.IsAnswer() {
				answers[m.ID] = m
			}
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	maps.Copy(answers, e.answers)
	return answers
}

// remember notes the invariants that are broken, and gives the others any breach that was found before.
// What showed it, such as an ATM with another journal, may since have gone.
func (e *evidence) remember(bank string, invariants []Invariant) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.breaches == nil || e.bank != bank {
		e.bank, e.breaches = bank, map[string]string{}
	}
	for i, invariant := range invariants {
		if e.breaches[invariant.Claim] == "" {
			e.breaches[invariant.Claim] = invariant.Breach
		}
		invariants[i].Breach = e.breaches[invariant.Claim]
	}
}

// forget is for a bank that starts over.
func (e *evidence) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.answers, e.breaches = nil, nil
}
