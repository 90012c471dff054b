package scenario

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"calbank/internal/experiment/library"
	"calbank/internal/panel/cluster"
)

const (
	// idleTimeout bounds the wait for the word to go on.
	idleTimeout = 10 * time.Minute
	// hiccup is how long a node on a busy machine may fail to answer without being taken for dead.
	hiccup = 5 * time.Second
)

var errStopped = errors.New("it was stopped")

// Director plays one scenario at a time, and keeps the last run of each.
type Director struct {
	nodes *cluster.Cluster

	mu      sync.Mutex
	runs    []*Run       // the latest last
	current *performance // of the latest; nil before the first
	losses  []string     // of every run on this bank
	closed  bool

	// A change replaces these, so a copy stays valid.
	experiments []library.Entry
	syllabus    Syllabus
}

// NewDirector returns a director with nothing playing.
func NewDirector(nodes *cluster.Cluster) *Director {
	return &Director{nodes: nodes, experiments: library.BuiltIn(), syllabus: SyllabusOf(library.BuiltIn())}
}

// Experiments returns the built-in ones, and then those that have been added.
func (d *Director) Experiments() []library.Entry {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.experiments
}

// Add offers a teacher's experiment, in place of any from a file of the same name.
func (d *Director) Add(entry library.Entry) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if run := d.running(); run != nil && run.Scenario == entry.ID {
		return fmt.Errorf("%s is running: stop it first", entry.Name)
	}
	experiments := slices.Clone(d.experiments)
	switch i := slices.IndexFunc(experiments, func(e library.Entry) bool { return e.ID == entry.ID }); {
	case i >= 0:
		experiments[i] = entry
		d.forgetRun(entry.ID) // Its choices may be gone.
	case len(experiments) >= len(library.BuiltIn())+library.MaxOwn:
		return fmt.Errorf("the panel has its limit of %d experiments of your own", library.MaxOwn)
	default:
		experiments = append(experiments, entry)
	}
	d.experiments, d.syllabus = experiments, SyllabusOf(experiments)
	return nil
}

// Syllabus returns the scenarios that can be played.
func (d *Director) Syllabus() Syllabus {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.syllabus
}

// Runs returns the last run of each scenario that has been played, the latest last.
func (d *Director) Runs() []Run {
	d.mu.Lock()
	defer d.mu.Unlock()
	runs := make([]Run, len(d.runs))
	for i, run := range d.runs {
		runs[i] = *run
		runs[i].Steps = slices.Clone(run.Steps) // Findings only ever grow.
	}
	return runs
}

// Outcome says whether a scenario has been started since a time, and which choice came true, if any has.
// It copies no run, since every request of a class asks.
func (d *Director) Outcome(id string, since time.Time) (begun bool, right *int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, run := range d.runs {
		if run.Scenario != id || run.Began.Before(since) {
			continue
		}
		if run.Conclusion != nil && run.Conclusion.Answer != Unforeseen {
			right = &run.Conclusion.Answer
		}
		return true, right
	}
	return false, nil
}

// Losses describes the answered requests that scenarios have destroyed. No ATM knows of them.
func (d *Director) Losses() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clip(d.losses)
}

// LeaveBank stops what is playing, and forgets the losses, for a bank that starts over.
func (d *Director) LeaveBank() {
	d.Stop()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.losses = nil
}

// Start begins a scenario, given the viewer's prediction. One that waits between two steps gives way.
func (d *Director) Start(id string, guess int) error {
	entry, known := library.Find(d.Experiments(), id)
	if !known {
		return fmt.Errorf("there is no scenario %.40q", id)
	}
	if len(entry.Choices) > 0 && (guess < NoGuess || guess >= len(entry.Choices)) {
		return errors.New("choose a prediction among the choices")
	}
	if _, err := d.GiveWay(); err != nil {
		return err
	}
	bank, err := newLive(d.nodes, entry)
	if err != nil {
		return err
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.running() != nil || d.closed {
		return errors.New("another scenario is running")
	}
	run := &Run{Scenario: id, Guess: guess, Began: time.Now().Round(0)}
	d.forgetRun(id)
	d.runs = append(d.runs, run)
	d.current = perform(entry.File, bank, func(change func(*Run)) {
		d.mu.Lock()
		defer d.mu.Unlock()
		change(run)
		if run.Lost != "" && !slices.Contains(d.losses, run.Lost) {
			d.losses = append(d.losses, run.Lost)
		}
	})
	return nil
}

// running and forgetRun need d.mu.
func (d *Director) running() *Run {
	if n := len(d.runs); n > 0 && d.runs[n-1].Running() {
		return d.runs[n-1]
	}
	return nil
}

func (d *Director) forgetRun(id string) {
	d.runs = slices.DeleteFunc(d.runs, func(r *Run) bool { return r.Scenario == id })
}

// Advance lets the scenario take the step after so many, and with all, every other too. The count makes a
// double click, or a click in each of two tabs, one step.
func (d *Director) Advance(taken int, all bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if run := d.running(); run != nil && run.Next != "" && len(run.Steps) == taken {
		run.Next = ""
		d.current.proceed <- all
	}
}

// GiveWay stops a scenario that waits between two steps, and reports whether there was one.
// It is an error if one is in the middle of a step.
func (d *Director) GiveWay() (stopped bool, err error) {
	d.mu.Lock()
	run := d.running()
	busy := run != nil && run.Next == "" && d.current.bank.ctx.Err() == nil
	d.mu.Unlock()
	if busy {
		return false, errors.New("a scenario is using the controls: let it finish this step, or stop it")
	}
	if run != nil {
		d.Stop()
	}
	return run != nil, nil
}

// Stop ends the scenario that is playing, and waits until the settings and faults are what they were.
func (d *Director) Stop() {
	d.mu.Lock()
	e := d.current
	d.mu.Unlock()
	if e != nil {
		e.bank.stop(errStopped)
		<-e.done
	}
}

// Close stops what is playing, for good.
func (d *Director) Close() {
	d.mu.Lock()
	d.closed = true
	d.mu.Unlock()
	d.Stop()
}
