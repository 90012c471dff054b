// Package scenario holds the first minute's tour and the guided scenarios. A scenario asks a question, then
// answers it by experiment on the running bank: it opens an account, sets the mode and the faults, acts as
// customers, and reads the receipts. No scenario knows its own answer: the conclusion is worked out from what
// was measured. An experiment waits before each step until it is told to go on.
package scenario

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
)

// Scenario is one question and the experiment that answers it. The tour has no question.
type Scenario struct {
	ID, Title string
	Setup     string
	Question  string
	Choices   []string
	leastATMs int  // if more than two
	destroys  bool // a machine, which only the demo can
	play      func(*experiment) Conclusion
}

// Find returns the scenario with that ID, which may be the tour's.
func Find(id string) (Scenario, bool) {
	if i := slices.IndexFunc(All, func(s Scenario) bool { return s.ID == id }); i >= 0 {
		return All[i], true
	}
	return Tour, id == Tour.ID
}

// Unforeseen is the Answer of a conclusion that fits none of the choices.
const Unforeseen = -1

// NoGuess is the Guess of a run that was started without a prediction.
const NoGuess = -1

// Conclusion is what an experiment showed.
type Conclusion struct {
	Answer   int    `json:"answer"` // an index into Choices
	Headline string `json:"headline"`
	Why      string `json:"why"`
}

// Surprising reports whether the outcome is not what the theorem predicts.
func (v Conclusion) Surprising() bool { return v.Why == surprise }

// Standing says how far an answer can be relied on.
type Standing string

// The standings.
const (
	Final       Standing = "final"
	Provisional Standing = "provisional"
	Pending     Standing = "pending"
	Bad         Standing = "bad"
)

// Moment is a place on the timeline, and the answer that is worth a look there.
type Moment struct {
	At     time.Time `json:"at"`
	Answer string    `json:"answer,omitempty"` // a message's Name
}

// Finding is one measurement.
type Finding struct {
	Label    string        `json:"label"`
	Waited   config.Millis `json:"waited_ms"`
	Standing Standing      `json:"standing"`
	Result   string        `json:"result"`
	Moment
}

// Figures says how much of the page a step of the tour has introduced.
type Figures int

// Each shows what the one before it does, and more.
const (
	TheMap Figures = iota
	TheDiagram
	TheFormula
	TheSymbols
)

// Step is one thing that an experiment did. Its Moment is when it was over, and is zero until then.
type Step struct {
	Action string `json:"action"`
	Moment
	// The tour says what came of each.
	Title   string   `json:"title,omitempty"`
	Text    []string `json:"text,omitempty"`
	Figures Figures  `json:"figures,omitempty"`
}

// Run is one playing of a scenario.
type Run struct {
	Scenario   string         `json:"scenario"`
	Guess      int            `json:"guess"`
	Account    bank.AccountID `json:"account"`
	Began      time.Time      `json:"began"`
	Ended      time.Time      `json:"ended,omitzero"`
	Steps      []Step         `json:"steps"` // so far
	Findings   []Finding      `json:"findings"`
	Next       string         `json:"next,omitempty"`    // the step that it waits to take
	Evidence   Moment         `json:"evidence,omitzero"` // where the conclusion is best seen
	Lost       string         `json:"lost,omitempty"`    // the answered request that it cost the bank, in a sentence
	Conclusion *Conclusion    `json:"verdict,omitempty"` // once it has ended well
	Problem    string         `json:"problem,omitempty"` // once it has not
}

// Running reports whether the run has begun and not ended.
func (r Run) Running() bool { return !r.Began.IsZero() && r.Ended.IsZero() }
