// Package scenario holds the guided scenarios. Each asks a question, then answers it by experiment on
// the running bank: it opens an account, sets the mode and the faults, acts as customers, and reads the
// receipts. No scenario knows its own answer. The verdict is worked out from what was measured.
package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

const (
	runTimeout     = 90 * time.Second
	restoreTimeout = 5 * time.Second
	// hiccup is how long a node on a busy machine may fail to answer without being taken for dead.
	hiccup = 5 * time.Second
)

// Scenario is one question and the experiment that answers it.
type Scenario struct {
	ID, Title string
	Setup     string
	Question  string
	Choices   []string
	play      func(*stage) Verdict
}

// Find returns the scenario with that ID.
func Find(id string) (Scenario, bool) {
	i := slices.IndexFunc(All, func(s Scenario) bool { return s.ID == id })
	if i < 0 {
		return Scenario{}, false
	}
	return All[i], true
}

// Unforeseen is the Answer of a verdict that fits none of the choices.
const Unforeseen = -1

// Verdict is what an experiment showed.
type Verdict struct {
	Answer   int // an index into Choices
	Headline string
	Why      string
}

// Tone says how an answer stands.
type Tone string

// The tones.
const (
	Final       Tone = "final"
	Provisional Tone = "provisional"
	Pending     Tone = "pending"
	Bad         Tone = "bad"
)

// Finding is one measurement.
type Finding struct {
	Label     string
	Waited    config.Millis
	Predicted config.Millis // the theorem's figure from the same moments; 0 if it was not read
	Tone      Tone
	Result    string
}

// Run is one playing of a scenario.
type Run struct {
	Guess    int
	Account  bank.AccountID
	Steps    []string // so far
	Findings []Finding
	Running  bool
	Verdict  *Verdict // once it has ended well
	Problem  string   // once it has not
}

// Director plays one scenario at a time, and keeps the last run of each.
type Director struct {
	nodes   *cluster.Cluster
	playing sync.WaitGroup

	mu      sync.Mutex
	runs    map[string]*Run
	current string // the ID of the last one started
	stop    context.CancelFunc
	closed  bool
}

// NewDirector returns a director with nothing playing.
func NewDirector(nodes *cluster.Cluster) *Director {
	return &Director{nodes: nodes, runs: map[string]*Run{}, stop: func() {}}
}

// Runs returns the last run of each scenario, by ID, and the ID of the latest.
func (d *Director) Runs() (runs map[string]Run, latest string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	runs = map[string]Run{}
	for id, run := range d.runs {
		runs[id] = *run // its slices only ever grow
	}
	return runs, d.current
}

// Busy reports whether a scenario is playing.
func (d *Director) Busy() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.busy()
}

func (d *Director) busy() bool { return d.runs[d.current] != nil && d.runs[d.current].Running }

// Start begins a scenario, given the viewer's prediction.
func (d *Director) Start(id string, guess int) error {
	s, ok := Find(id)
	if !ok {
		return fmt.Errorf("there is no scenario %.40q", id)
	}
	if guess < 0 || guess >= len(s.Choices) {
		return errors.New("choose a prediction first")
	}
	before := d.nodes.Peek()
	if len(before.ATMs) < 2 {
		return errors.New("a scenario needs at least two ATMs")
	}
	for _, node := range before.Nodes() {
		if !node.Up && time.Since(node.SeenAt) > hiccup {
			return fmt.Errorf("a scenario needs every node, and %s is down: start it first", node.Name)
		}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.busy() || d.closed {
		return errors.New("another scenario is running")
	}
	run := &Run{Guess: guess, Running: true}
	ctx, stop := context.WithTimeout(context.Background(), runTimeout)
	d.runs[id], d.current, d.stop = run, id, stop
	d.playing.Go(func() {
		defer stop()
		d.play(ctx, s, before, run)
	})
	return nil
}

func (d *Director) play(ctx context.Context, s Scenario, before cluster.View, run *Run) {
	record := func(change func(*Run)) {
		d.mu.Lock()
		defer d.mu.Unlock()
		change(run)
	}
	stage := newStage(ctx, d.nodes, before, record)
	verdict := s.play(stage)
	err := stage.err
	if errors.Is(ctx.Err(), context.Canceled) {
		err = errors.New("it was stopped")
	}
	err = errors.Join(err, d.restore(before))
	record(func(r *Run) {
		r.Running = false
		if err != nil {
			r.Problem = err.Error()
		} else {
			r.Verdict = &verdict
		}
	})
}

func (d *Director) restore(before cluster.View) error {
	ctx, cancel := context.WithTimeout(context.Background(), restoreTimeout)
	defer cancel()
	_, settingsErr := d.nodes.PatchSettings(ctx, api.PatchAll(before.Settings))
	_, faultsErr := d.nodes.SetFaults(ctx, before.Faults)
	return errors.Join(settingsErr, faultsErr)
}

// Stop ends the scenario that is playing. The settings and faults go back to what they were.
func (d *Director) Stop() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stop()
}

// Forget drops a finished run, so that the scenario asks its question again.
func (d *Director) Forget(id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if run := d.runs[id]; run != nil && !run.Running {
		delete(d.runs, id)
	}
}

// Close stops what is playing, and waits until the settings and faults are restored.
func (d *Director) Close() {
	d.mu.Lock()
	d.closed = true
	d.stop()
	d.mu.Unlock()
	d.playing.Wait()
}
