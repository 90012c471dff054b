// Package experiment reads experiments, which are YAML files of steps, and runs them. One interpreter, the
// [Player], drives any [Bank]: the live one for the panel's scenarios, and a simulated one for [Simulate].
//
// A file is data. Its steps can only do what the panel's controls and a customer can, and its texts are never run.
//
// To add a kind of step, give [Step] its field, checkStep in steps.go its line, and [Player.Take] its case. If it needs something
// new of a bank, add that to [Bank], to simulated.go, and to live.go in internal/panel/scenario. A step that only the
// panel acts on has its case in performance.go there, and one that needs `atm demo` is listed in newLive. Then
// list it in docs/experiments.md.
package experiment

import (
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/config/textfile"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/simbank"
)

// The limits of a file.
const (
	MaxSteps    = 1000
	MaxRequests = 10_000 // in all its steps
	MaxLength   = 6 * time.Hour
	MaxRate     = 1000 // customers a second
	// MaxCopies bounds a run's customers times its ATMs, since every ATM keeps the whole journal in memory.
	MaxCopies   = 750_000
	MaxPolicies = 16
	MaxRuns     = 64 // policies times the values of a sweep

	maxChoices = 6
	maxFigures = 3
	maxLine    = 200  // characters of a title, a choice or a label
	maxText    = 2000 // characters of a paragraph
)

const (
	defaultATMs = 3
	// awaitFor is how long an await step waits before it gives up.
	awaitFor = 30 * time.Second
	// wholeBank, in an await step, stands for every ATM's having settled everything.
	wholeBank = "bank"
)

// File is an experiment. Only Parse makes a valid one.
type File struct {
	Title    string   `yaml:"title"`
	Setup    string   `yaml:"setup"`
	Question string   `yaml:"question"`
	Choices  []string `yaml:"choices"`

	ATMs     int                    `yaml:"atms"`
	Places   map[string]fault.Place `yaml:"places"`
	Accounts []config.Account       `yaml:"accounts"`
	Settings api.SettingsPatch      `yaml:"settings"`
	Steps    []Step                 `yaml:"steps"`

	// Right is the letter of the choice that comes true, provided that every expectation holds.
	Right       string     `yaml:"right"`
	Expect      Conditions `yaml:"expect"` // of the end
	Headline    Text       `yaml:"headline"`
	Explanation Text       `yaml:"explanation"`

	Policies textfile.Pairs[api.SettingsPatch] `yaml:"policies"`
	Sweep    textfile.Pairs[[]*string]         `yaml:"sweep"` // one setting's values; nil is null
	Targets  textfile.Pairs[float64]           `yaml:"targets"`
	// MaySet lists the keys that an answer may have. With none, it may have any.
	MaySet []string `yaml:"may_set"`

	source *textfile.Document
}

// Step is one thing to do. It has at most one of the fields after NeedsATMs.
type Step struct {
	// Say is the step's words for the room. The panel waits for a click before it.
	Say string `yaml:"say"`
	// NeedsATMs leaves this step out of a smaller bank, with those up to the next that says something.
	NeedsATMs int `yaml:"needs_atms"`

	Settings  *api.SettingsPatch `yaml:"settings"`
	Faults    *fault.Spec        `yaml:"faults"`
	Requests  []Request          `yaml:"requests"`
	Customers *Customers         `yaml:"customers"`
	Kill      string             `yaml:"kill"`
	Start     string             `yaml:"start"`
	Destroy   string             `yaml:"destroy"`
	Wait      *config.Millis     `yaml:"wait_ms"`
	Await     []string           `yaml:"await"` // requests' names, or wholeBank
	Expect    Conditions         `yaml:"expect"`

	// These are for the panel alone.
	Show   textfile.Pairs[string] `yaml:"show"`   // requests as they stand, each with a label
	Freeze string                 `yaml:"freeze"` // the request whose moment the verdict is shown with
	Tell   *Page                  `yaml:"tell"`
}

// Request is what one customer asks for.
type Request struct {
	Name    string         `yaml:"name"` // by which other steps and the texts refer to it
	ATM     string         `yaml:"atm"`
	Account bank.AccountID `yaml:"account"`
	Kind    Kind           `yaml:"kind"`
	To      bank.AccountID `yaml:"to"`
	Amount  bank.Cents     `yaml:"amount_cents"`
}

// Page is what the first minute says of a step.
type Page struct {
	Title Text   `yaml:"title"`
	Text  []Text `yaml:"text"`
	// Figures is how many of the panel's figures have been introduced, beyond the map.
	Figures int `yaml:"figures"`
}

// Nodes returns the names of the file's ATMs, and then that of the RTI.
func (f *File) Nodes() []string { return simbank.Names(f.ATMs, 1) }

// ATMNames returns the names of the file's ATMs.
func (f *File) ATMNames() []string { return f.Nodes()[:f.ATMs] }

// StatesATMs reports whether the file says how many ATMs it takes.
func (f *File) StatesATMs() bool { return f.source.Has("atms") }

// RightChoice returns the index of the right choice, or −1 if the file names none.
func (f *File) RightChoice() int {
	if f.Right == "" {
		return -1
	}
	return int(f.Right[0] - 'A')
}

// StepsFor returns the steps that a bank of so many ATMs takes.
func (f *File) StepsFor(atms int) (steps []Step) {
	skipping := false
	for _, step := range f.Steps {
		if step.Say != "" {
			skipping = atms < step.NeedsATMs
		}
		if !skipping {
			steps = append(steps, step)
		}
	}
	return steps
}

// length returns the time that the file's wait_ms steps let pass.
func (f *File) length() (total time.Duration) {
	for _, step := range f.Steps {
		if step.Wait != nil {
			total += step.Wait.Duration()
		}
	}
	return total
}
