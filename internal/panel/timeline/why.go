package timeline

import (
	"cmp"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/cal"
)

// Why is the reason for one request's wait, worked out from the arrivals at its ATM.
type Why struct {
	EndedBy  *Message `json:"ended_by,omitempty"` // the last word that the ATM needed
	Unheard  []string `json:"unheard,omitempty"`  // the peers that it stopped waiting for
	Released bool     `json:"released,omitempty"` // it stopped because the settings changed
	// Predicted is the theorem for this request alone, from the slowest peer's latency and its tolerance, or from the
	// round trip. If the ATM stopped waiting, it is the maximum wait.
	Predicted config.Millis `json:"predicted_ms"`
	Latency   config.Millis `json:"latency_ms,omitempty"`
	Tolerance config.Millis `json:"tolerance_ms,omitempty"`
	Skew      config.Millis `json:"skew_ms,omitempty"` // how far this ATM's clock is ahead of the slowest peer's
}

// explain finds why an answer waited. arrivals are those at its ATM, oldest first. It returns nil if they do not tell.
func explain(answer *Message, arrivals []Message, sc *Scene, c conditions) *Why {
	// An ATM that is left out cannot know it, and goes on waiting for all the others.
	self, _ := sc.Node(answer.To)
	peers := Names(sc.ATMs, func(n Node) bool { return n.Name != answer.To && (self.LeftOut || !n.LeftOut) })
	why := byPromises(answer, arrivals, peers, c)
	if why != nil && len(why.Unheard) > 0 {
		return why
	}
	if epochs := meanwhile(answer, arrivals, atm.EpochEvent); len(epochs) > 0 {
		return &Why{EndedBy: &epochs[len(epochs)-1]}
	}
	if why == nil {
		return nil
	}
	var promised config.Millis // after how long the promises were all there
	if why.EndedBy != nil {
		promised = between(answer.Left, why.EndedBy.At)
	}
	if gaveUp(answer, c) && promised < c.settings.MaxWait {
		return &Why{Unheard: []string{"a majority"}, Predicted: c.settings.MaxWait}
	}
	others := sc.Epoch.Members / 2 // that make a majority with this one
	if !answer.Final || others == 0 {
		return why
	}
	copies := slices.DeleteFunc(meanwhile(answer, arrivals, atm.CopyEvent), func(m Message) bool { return m.Stamp != answer.Stamp })
	if len(copies) < others {
		if clearlyLonger(answer.Took(), promised) {
			return nil // The copy that ended the wait was not sampled.
		}
		return why
	}
	last := &copies[others-1]
	// A peer may put off its promise until it has a copy to report, and then the two come together.
	if trip := between(answer.Left, last.At); trip+noise >= promised && clearlyLonger(trip, why.Predicted) {
		why.EndedBy, why.Predicted = last, trip
	}
	return why
}

// meanwhile returns copies of the arrivals of one kind that came while a request waited.
func meanwhile(answer *Message, arrivals []Message, kind atm.EventKind) (found []Message) {
	for _, m := range arrivals {
		if m.Kind == kind && m.At >= answer.Left && m.At <= answer.At {
			found = append(found, m)
		}
	}
	return found
}

func gaveUp(answer *Message, c conditions) bool {
	return !answer.Final && c.settings.Mode == config.AvailabilityFirst && answer.Took() >= c.settings.MaxWait-1
}

// byPromises explains a wait by the peers' promises alone.
func byPromises(answer *Message, arrivals []Message, peers []string, c conditions) *Why {
	var heard []*Message // from each peer, the first promise that covers the request, or else the latest
	var unheard []string
	var latency, tolerance cal.Vector
	for _, peer := range peers {
		d := c.settings.ToleranceOn(peer, answer.To).Duration()
		promise, covers := firstPromise(arrivals, peer, answer.Stamp-bank.Stamp(d), answer.At)
		if !covers {
			unheard = append(unheard, peer)
		}
		if promise != nil {
			heard, tolerance = append(heard, promise), append(tolerance, d)
			latency = append(latency, Time(promise.At).Add(c.faults.Skew(answer.To)).Sub(Time(promise.Stamp)))
		}
	}
	if len(unheard) > 0 && gaveUp(answer, c) {
		overdue := answer.Sent().Add(c.settings.MaxWait.Duration())
		return &Why{Unheard: unheard, Predicted: c.settings.MaxWait, Released: overdue.Before(c.from)}
	}
	predicted, slowest := cal.Predict(0, latency, tolerance)
	if len(heard) < len(peers) || slowest < 0 || len(unheard) > 0 && predicted > 0 {
		return nil // The promise that ended the wait was not sampled.
	}
	why := &Why{
		Predicted: config.InMillis(predicted), Latency: config.InMillis(latency[slowest]),
		Tolerance: config.InMillis(tolerance[slowest]),
		Skew:      config.InMillis(c.faults.Skew(answer.To) - c.faults.Skew(peers[slowest])),
	}
	if last := slices.MaxFunc(heard, byArrival); len(unheard) == 0 && last.At > answer.Left {
		why.EndedBy = new(*last)
	}
	return why
}

// byArrival orders promises. One grant brings those of all peers, and was held for the last of them to reach the RTI.
func byArrival(a, b *Message) int {
	const sameGrant = bank.Stamp(200 * time.Microsecond)
	if a.Via != 0 && b.Via != 0 && max(a.At-b.At, b.At-a.At) < sameGrant {
		return cmp.Compare(a.Via, b.Via)
	}
	return cmp.Compare(a.At, b.At)
}

// firstPromise returns a peer's first promise by a time that covers a stamp, or else its latest, or nil.
func firstPromise(arrivals []Message, peer string, stamp, by bank.Stamp) (latest *Message, covers bool) {
	for i := range arrivals {
		m := &arrivals[i]
		if m.From != peer || m.At > by || !m.IsPromise() {
			continue
		}
		if m.Stamp >= stamp {
			return m, true
		}
		latest = m
	}
	return latest, false
}
