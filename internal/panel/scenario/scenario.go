// Package scenario plays experiments on the running bank, for a room: the first minute's tour, the built-in
// scenarios, and a teacher's own. A run opens new accounts, waits for a click before each step that says something,
// and puts the settings and faults back in the end. The file's conclusion is shown only if what was measured
// meets its expectations.
package scenario

import (
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/experiment/library"
)

// TourID is the ID of the first minute, which is in no Syllabus.
const TourID = "tour"

// Scenario is what a room is told of an experiment before it begins.
type Scenario struct {
	ID       string   `json:"id"`
	Title    string   `json:"title"`
	Setup    string   `json:"setup,omitempty"`
	Question string   `json:"question,omitempty"`
	Choices  []string `json:"choices,omitempty"`
}

// Syllabus is scenarios in the order of a lesson.
type Syllabus []Scenario

// SyllabusOf returns the built-in scenarios among some experiments, and a teacher's own.
func SyllabusOf(entries []library.Entry) (s Syllabus) {
	for _, e := range entries {
		if e.Shelf == library.Scenarios || e.Shelf == library.Own {
			s = append(s, Scenario{e.ID, e.Title, e.Setup, e.Question, e.Choices})
		}
	}
	return s
}

// Index returns the place of the scenario with an ID, or −1.
func (s Syllabus) Index(id string) int {
	return slices.IndexFunc(s, func(each Scenario) bool { return each.ID == id })
}

// Find returns the scenario with an ID, which may be the tour's.
func (s Syllabus) Find(id string) (Scenario, bool) {
	if i := s.Index(id); i >= 0 {
		return s[i], true
	}
	return Scenario{ID: TourID}, id == TourID
}

// surprise ends the explanation of an outcome that the file does not expect.
const surprise = "A busy machine adds latency of its own, and a change made through the API meanwhile spoils the experiment. " +
	"Look at the chart, and run it again."

// Unforeseen is the Answer of a conclusion that names none of the choices.
const Unforeseen = -1

// NoGuess is the Guess of a run that was started without a prediction.
const NoGuess = -1

// Conclusion is what an experiment showed.
type Conclusion struct {
	Answer   int    `json:"answer"` // an index into Choices
	Headline string `json:"headline"`
	Why      string `json:"why"`
}

// Surprising reports whether the outcome is not what was expected.
func (v Conclusion) Surprising() bool { return strings.HasSuffix(v.Why, surprise) }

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
	Lost       string         `json:"lost,omitempty"`    // the answered requests that it cost the bank, in a sentence
	Conclusion *Conclusion    `json:"verdict,omitempty"` // once it has ended well
	Problem    string         `json:"problem,omitempty"` // once it has not
}

// Running reports whether the run has begun and not ended.
func (r Run) Running() bool { return !r.Began.IsZero() && r.Ended.IsZero() }
