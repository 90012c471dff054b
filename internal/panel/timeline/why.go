package timeline

import (
	"cmp"
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/cal"
	"calbank/internal/words"
)

// Why is the reason for one request's wait, worked out from the arrivals at its ATM.
type Why struct {
	EndedBy  *Message `json:"ended_by,omitempty"` // the last word that the ATM needed
	Unheard  []string `json:"unheard,omitempty"`  // the peers that it stopped waiting for
	Released bool     `json:"released,omitempty"` // it stopped because the settings changed
	// Predicted is the theorem for this request alone, from the slowest peer's latency and its tolerance.
	// If the ATM stopped waiting, it is the maximum wait.
	Predicted config.Millis `json:"predicted_ms"`
	Latency   config.Millis `json:"latency_ms,omitempty"`
	Tolerance config.Millis `json:"tolerance_ms,omitempty"`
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
	var copies []*Message
	var epoch *Message
	for i := range arrivals {
		switch m := &arrivals[i]; {
		case m.At < answer.Left || m.At > answer.At:
		case m.Kind == atm.EpochEvent:
			epoch = m
		case m.Kind == atm.CopyEvent && m.Stamp == answer.Stamp:
			copies = append(copies, m)
		}
	}
	if epoch != nil {
		return &Why{EndedBy: new(*epoch)}
	}
	others := sc.Epoch.Members / 2 // that make a majority with this one
	switch {
	case why == nil || others == 0 || !answer.Final && !gaveUp(answer, c):
	case len(copies) >= others:
		if last := copies[others-1]; why.EndedBy == nil || last.At >= why.EndedBy.At {
			why.EndedBy, why.Predicted = new(*last), between(answer.Left, last.At)
		}
	case gaveUp(answer, c):
		return &Why{Unheard: []string{"a majority"}, Predicted: c.settings.MaxWait}
	default:
		return nil
	}
	return why
}

func gaveUp(answer *Message, c conditions) bool {
	return !answer.Final && c.settings.Mode == config.AvailabilityFirst && answer.Took() >= c.settings.MaxWait-1
}

// byPromises explains a wait by the peers' promises alone.
func byPromises(answer *Message, arrivals []Message, peers []string, c conditions) *Why {
	var heard []*Message // from each peer, the first word that covers the request, or else the latest
	var unheard []string
	var latency, tolerance cal.Vector
	for _, peer := range peers {
		d := c.settings.ToleranceOn(peer, answer.To).Duration()
		word, covers := firstWord(arrivals, peer, answer.Stamp-bank.Stamp(d), answer.At)
		if !covers {
			unheard = append(unheard, peer)
		}
		if word != nil {
			heard, tolerance = append(heard, word), append(tolerance, d)
			latency = append(latency, Time(word.At).Add(c.faults.Skew(answer.To)).Sub(Time(word.Stamp)))
		}
	}
	if len(unheard) > 0 && gaveUp(answer, c) {
		return &Why{Unheard: unheard, Predicted: c.settings.MaxWait, Released: answer.Sent().Add(c.settings.MaxWait.Duration()).Before(c.from)}
	}
	predicted, slowest := cal.Predict(0, latency, tolerance)
	if len(heard) < len(peers) || slowest < 0 || len(unheard) > 0 && predicted > 0 {
		return nil // the word that ended the wait was not sampled
	}
	why := &Why{Predicted: config.InMillis(predicted), Latency: config.InMillis(latency[slowest]), Tolerance: config.InMillis(tolerance[slowest])}
	// One grant brings the promises of all peers, and was held for the last of them to reach the RTI.
	const sameGrant = bank.Stamp(200_000)
	last := slices.MaxFunc(heard, func(a, b *Message) int {
		if a.Via != 0 && b.Via != 0 && max(a.At-b.At, b.At-a.At) < sameGrant {
			return cmp.Compare(a.Via, b.Via)
		}
		return cmp.Compare(a.At, b.At)
	})
	if len(unheard) == 0 && last.At > answer.Left {
		why.EndedBy = new(*last)
	}
	return why
}

// firstWord returns a peer's first arrival by a time that covers a stamp, or else its latest, or nil.
func firstWord(arrivals []Message, peer string, stamp, by bank.Stamp) (word *Message, covers bool) {
	for i := range arrivals {
		if m := &arrivals[i]; m.From == peer && m.At <= by && (m.IsPromise() || m.IsEntry() && !m.Late) {
			if word = m; m.Stamp >= stamp {
				return m, true
			}
		}
	}
	return word, false
}

// Explain says why an answer waited, or "" if m is no answer.
func (m *Message) Explain() string {
	switch why := m.Why; {
	case !m.IsAnswer():
		return ""
	case why == nil:
		return "The message that ended its wait is not among those that were sampled."
	case why.Released:
		return fmt.Sprintf("It was still waiting for word from %s when the settings changed, and then answered on what it knew.", words.List(why.Unheard))
	case len(why.Unheard) > 0:
		return fmt.Sprintf("No word came from %s within the maximum wait of %s, so it answered on what it knew.",
			words.List(why.Unheard), words.Exact(float64(why.Predicted)))
	case why.EndedBy == nil:
		return "It waited for nobody: what it had already heard was recent enough. " + m.sum()
	case why.EndedBy.Kind == atm.EpochEvent:
		return fmt.Sprintf("It had to wait for epoch %d, in which a majority agreed anew on which ATMs to wait for.", why.EndedBy.Epoch)
	case m.sawSilence():
		return fmt.Sprintf("Word from %s did not get through for most of that time. Silence is latency too, and all of it became waiting.",
			why.EndedBy.From)
	case why.EndedBy.Kind == atm.CopyEvent:
		return fmt.Sprintf("It had to know that a majority has the request. The copy at %s made that so, after a round trip: %s there and %s back.",
			why.EndedBy.From, words.Measured(between(m.Left, why.EndedBy.Left)), words.Measured(why.EndedBy.Took()))
	default:
		return fmt.Sprintf("It had to hear from the others. The last word came from %s: %s. %s",
			why.EndedBy.From, why.EndedBy.trip(), m.sum())
	}
}

// sawSilence reports whether the word that ended an answer's wait left long after it was needed, as after a cut.
// That word's own latency then says nothing about the wait.
func (m *Message) sawSilence() bool {
	ending := m.Why.EndedBy
	if ending == nil {
		return false
	}
	if ending.Kind == atm.CopyEvent { // It leaves once the request has arrived, which takes about as long as its way back.
		return between(m.Left, ending.Left)-ending.Took() > stall
	}
	return m.Took()-m.Why.Predicted > stall && between(m.Left, ending.Left)+m.Why.Tolerance > stall
}

// Prediction returns the theorem's figure for an answer's wait, and false if the sampled messages give none.
func (m *Message) Prediction() (config.Millis, bool) {
	w := m.Why
	if w == nil || len(w.Unheard) > 0 || m.sawSilence() || w.EndedBy != nil && w.EndedBy.Kind == atm.EpochEvent {
		return 0, false
	}
	if w.EndedBy != nil && w.EndedBy.Kind == atm.CopyEvent {
		return w.Predicted, true
	}
	return max(0, legible(w.Latency)-legible(w.Tolerance)), true
}

// sum gives the theorem for this one request.
func (m *Message) sum() string {
	w := m.Why
	predicted, _ := m.Prediction()
	sum := fmt.Sprintf("Predicted: %s latency − %s staleness = %s.",
		words.Measured(w.Latency), words.Measured(w.Tolerance), words.Measured(predicted))
	if w.Latency < w.Tolerance {
		sum = fmt.Sprintf("Predicted: no wait, since a tolerance of %s covers %s latency.", words.Measured(w.Tolerance), words.Measured(w.Latency))
	}
	if m.Took() > w.Predicted*1.1+5 {
		sum += " The rest was work at the two ends."
	}
	return sum
}
