package timeline

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/panel/cluster"
)

const (
	// SceneEvery is the least time between two scenes.
	SceneEvery = 250 * time.Millisecond

	// A scene holds this many promises, and of all else a number that grows with the ATMs.
	maxPromises                  = 8
	baseMessages, messagesPerATM = 16, 2
	// keptArrivals is how many of an ATM's latest arrivals are searched for what ended a wait.
	keptArrivals = 1024
)

// MaxMessages bounds the messages in a scene of so many ATMs.
func MaxMessages(atms int) int { return maxPromises + baseMessages + messagesPerATM*atms }

// Recorder turns views of the cluster into a Timeline.
type Recorder struct {
	// These belong to the caller of Record.
	before, now conditions
	arrivals    map[string][]Message // by ATM
	thinnedTo   time.Time            // the scenes before it have been thinned

	mu       sync.Mutex
	scenes   Timeline
	followed bank.AccountID
}

// conditions are settings and faults. They came into force at the nodes some time between from and sure.
type conditions struct {
	settings   config.Settings
	faults     fault.Spec
	from, sure time.Time
}

// Timeline returns what has been recorded.
func (r *Recorder) Timeline() Timeline {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.scenes
}

// Followed returns the account that the latest scene picked by itself.
func (r *Recorder) Followed() bank.AccountID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.followed
}

// Record adds a scene. events are those since the last call. Only one goroutine may call it.
func (r *Recorder) Record(now time.Time, view cluster.View, events []cluster.Event, interest Interest) {
	now = now.Round(0) // Messages have only the time of day.
	if !view.ChangedAt.Equal(r.now.from) {
		r.before, r.now = r.now, conditions{from: view.ChangedAt, sure: now}
	}
	if view.Faults.Equal(r.now.faults) {
		view.Faults = r.now.faults // so that the scenes share one copy
	}
	r.now.settings, r.now.faults = view.Settings, view.Faults

	sc := Capture(now, view, interest)
	sc.Evidence = interest.Evidence
	sc.Messages, sc.Thinned = sample(r.place(events), sc)
	for i := range sc.Messages {
		if m := &sc.Messages[i]; m.IsAnswer() {
			m.Why = explain(m, r.arrivals[m.To], sc, r.conditionsAt(m.Received()))
		}
	}

	// Scenes from the future are left by a clock that was set back.
	kept := r.Timeline().Between(now.Add(-KeepFor), now.Add(-time.Nanosecond))
	if len(kept) > 0 {
		before := kept[len(kept)-1]
		sc.Changes = changes(before, sc)
		if view.ChangedAt.After(before.At) && view.ChangedAt.Before(now) {
			sc.ChangedAt = view.ChangedAt
		}
	}
	kept = r.age(append(slices.Clip(kept), sc), now)

	r.mu.Lock()
	defer r.mu.Unlock()
	r.scenes = kept
	if !sc.Books.Chosen {
		r.followed = sc.Books.Followed.ID
	}
}

func (r *Recorder) conditionsAt(t time.Time) conditions {
	if t.Before(r.now.from) {
		return r.before
	}
	return r.now
}

// place puts events on one clock, and remembers the arrivals.
func (r *Recorder) place(events []cluster.Event) (messages []Message) {
	if r.arrivals == nil {
		r.arrivals = map[string][]Message{}
	}
	for _, e := range events {
		left, known := r.unskewed(e.Event)
		if !known {
			continue
		}
		// A promise may be stamped a little ahead, but cannot be seen to arrive before it left.
		m := Message{Event: e.Event, To: e.Node, Left: min(left, cmp.Or(e.Via, e.At)), Via: e.Via}
		messages = append(messages, m)
		if kept := r.arrivals[m.To]; !m.IsAnswer() {
			r.arrivals[m.To] = append(kept[max(0, len(kept)+1-keptArrivals):], m)
		}
	}
	return messages
}

// unskewed reports false when the sender's clock was set so near the message that its skew is not known.
func (r *Recorder) unskewed(e atm.Event) (bank.Stamp, bool) {
	if e.Kind == atm.EpochEvent {
		return e.At, true
	}
	stamp := cmp.Or(e.Promise, e.Stamp)
	before, after := stamp-bank.Stamp(r.before.faults.Skew(e.From)), stamp-bank.Stamp(r.now.faults.Skew(e.From))
	if before == after || Time(e.At).Before(r.now.from) {
		return before, true
	}
	return after, Time(after).After(r.now.sure) && after <= e.At
}

// sample keeps as many messages as a scene has room for: those of its followed account first, and the simulated
// customers' last. It chooses by a hash of the stamp, so that what is kept of a request at one ATM tends to be kept
// at the others.
func sample(messages []Message, sc *Scene) (kept []Message, thinned bool) {
	most := MaxMessages(len(sc.ATMs)) - maxPromises
	rank := func(m Message) uint64 {
		hash := uint64(m.Stamp) * 0x9e3779b97f4a7c15 >> 2
		switch {
		case m.Kind == atm.EpochEvent || m.Account == sc.Books.Followed.ID:
			return hash
		case slices.Contains(sc.Crowd.Accounts, m.Account):
			return 2<<62 | hash
		}
		return 1<<62 | hash
	}
	slices.SortStableFunc(messages, func(a, b Message) int { return cmp.Compare(rank(a), rank(b)) })
	promises, others := 0, 0
	for _, m := range messages {
		count, limit := &others, most
		if m.IsPromise() {
			count, limit = &promises, maxPromises
		}
		*count++
		if *count <= limit {
			kept = append(kept, m)
		}
	}
	slices.SortStableFunc(kept, func(a, b Message) int { return cmp.Compare(a.At, b.At) })
	return slices.Clone(kept), others > most
}
