package scenario

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

const (
	// stepTimeout bounds a step's work, and idleTimeout the wait for the word to go on.
	stepTimeout, idleTimeout       = 90 * time.Second, 10 * time.Minute
	restoreTimeout, replaceTimeout = 5 * time.Second, 30 * time.Second
	// hiccup is how long a node on a busy machine may fail to answer without being taken for dead.
	hiccup = 5 * time.Second
)

var errStopped = errors.New("it was stopped")

// Director plays one scenario at a time, and keeps the last run of each.
type Director struct {
	nodes *cluster.Cluster

	mu      sync.Mutex
	runs    []*Run      // the latest last
	current *experiment // of the latest; nil before the first
	losses  []string    // of every run on this bank
	closed  bool
}

// NewDirector returns a director with nothing playing.
func NewDirector(nodes *cluster.Cluster) *Director { return &Director{nodes: nodes} }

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
	s, ok := Find(id)
	if !ok {
		return fmt.Errorf("there is no scenario %.40q", id)
	}
	if len(s.Choices) > 0 && (guess < NoGuess || guess >= len(s.Choices)) {
		return errors.New("choose a prediction among the choices")
	}
	if s.destroys && !d.nodes.Supervised() {
		return errors.New("only `atm demo` can play this scenario, since it destroys a machine")
	}
	if _, err := d.GiveWay(); err != nil {
		return err
	}
	before := d.nodes.Peek()
	if least := max(2, s.leastATMs); len(before.ATMs) < least {
		return fmt.Errorf("this scenario needs at least %d ATMs", least)
	}
	for _, node := range before.Nodes() {
		if !node.Up && time.Since(node.SeenAt) > hiccup {
			return fmt.Errorf("a scenario needs every node, and %s is down: start it first", node.Name)
		}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.running() != nil || d.closed {
		return errors.New("another scenario is running")
	}
	run := &Run{Scenario: id, Guess: guess, Began: time.Now().Round(0)}
	d.runs = append(slices.DeleteFunc(d.runs, func(r *Run) bool { return r.Scenario == id }), run)
	d.current = newExperiment(d.nodes, before, func(change func(*Run)) {
		d.mu.Lock()
		defer d.mu.Unlock()
		if change(run); run.Lost != "" && !slices.Contains(d.losses, run.Lost) {
			d.losses = append(d.losses, run.Lost)
		}
	})
	go d.play(d.current, s, before)
	return nil
}

// running needs d.mu.
func (d *Director) running() *Run {
	if n := len(d.runs); n > 0 && d.runs[n-1].Running() {
		return d.runs[n-1]
	}
	return nil
}

func (d *Director) play(e *experiment, s Scenario, before cluster.View) {
	defer close(e.done)
	conclusion := s.play(e)
	e.finishStep()
	err := e.err
	if err != nil && e.ctx.Err() != nil {
		err = context.Cause(e.ctx)
	}
	e.deadline.Stop()
	e.stop(nil)
	ended := time.Now().Round(0)
	err = errors.Join(err, d.restore(e, before))
	e.record(func(r *Run) {
		if r.Next, r.Ended = "", ended; err != nil {
			r.Problem = err.Error()
		} else {
			r.Conclusion = &conclusion
		}
	})
}

// restore puts the settings and the faults back, unless someone else has changed them since the experiment did.
// It replaces a destroyed ATM in between: that needs whole links, and the majority as it was.
func (d *Director) restore(e *experiment, before cluster.View) (err error) {
	timeout := restoreTimeout
	if e.destroyed {
		timeout = replaceTimeout
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	now := d.nodes.Peek()
	if now.Faults.Equal(e.faults) {
		_, err = d.nodes.SetFaults(ctx, before.Faults)
	}
	err = errors.Join(err, e.replace(ctx))
	if reflect.DeepEqual(now.Settings, e.settings) {
		ctx, cancel := context.WithTimeout(context.Background(), restoreTimeout)
		defer cancel()
		_, settingsErr := d.nodes.PatchSettings(ctx, api.PatchAll(before.Settings))
		err = errors.Join(err, settingsErr)
	}
	return err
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
	busy := run != nil && run.Next == "" && d.current.ctx.Err() == nil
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
		e.stop(errStopped)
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
