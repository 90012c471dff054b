package timeline

import (
	"fmt"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/words"
)

// Explain says why an answer waited, or "" if m is no answer.
func (m *Message) Explain() string {
	switch why := m.Why; {
	case !m.IsAnswer():
		return ""
	case why == nil:
		return "The message that ended its wait is not among those that were sampled."
	case why.Released:
		return fmt.Sprintf("It was still waiting for word from %s when the settings changed, and then answered on what it knew.",
			words.List(why.Unheard))
	case len(why.Unheard) > 0:
		return fmt.Sprintf("No word came from %s within the maximum wait of %s, so it answered on what it knew.",
			words.List(why.Unheard), words.Exact(float64(why.Predicted)))
	case why.EndedBy == nil:
		return "It waited for nobody: what it had already heard was recent enough. " + m.sum()
	case why.EndedBy.Kind == atm.EpochEvent:
		return fmt.Sprintf("It had to wait for epoch %d, in which a majority agreed anew on which ATMs to wait for.",
			why.EndedBy.Epoch)
	case m.sawSilence():
		return "For much of that time no word got through between it and " + why.EndedBy.From +
			". Silence is latency too, and all of it became waiting."
	case why.EndedBy.Kind == atm.CopyEvent:
		return fmt.Sprintf("It had to know that a majority has the request. "+
			"The copy at %s made that so, after a round trip: %s there and %s back.",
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
	switch w := m.Why; {
	case w == nil || len(w.Unheard) > 0 || m.sawSilence():
		return 0, false
	case w.EndedBy != nil && w.EndedBy.Kind == atm.EpochEvent:
		return 0, false
	case w.EndedBy != nil && w.EndedBy.Kind == atm.CopyEvent:
		return w.Predicted, true
	default:
		return max(0, legible(w.Latency)-legible(w.Tolerance)), true
	}
}

// sum gives the theorem for this one request.
func (m *Message) sum() string {
	w := m.Why
	predicted, _ := m.Prediction()
	latency, tolerance := words.Measured(w.Latency), words.Measured(w.Tolerance)
	sum := fmt.Sprintf("Predicted: %s latency − %s staleness = %s.", latency, tolerance, words.Measured(predicted))
	if w.Latency < w.Tolerance {
		sum = fmt.Sprintf("Predicted: no wait, since a tolerance of %s covers %s latency.", tolerance, latency)
	}
	if w.Skew > 0 {
		sum += " Clock skew is " + words.Measured(w.Skew) + " of that latency."
	}
	if m.Took() > w.Predicted*1.1+5 {
		sum += " The rest was work and disks."
	}
	return sum
}
