package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
	"calbank/internal/panel/network"
)

const (
	firstAccount              = 9001
	openingBalance bank.Cents = 100_00
	overdraftFee   bank.Cents = 30_00
	// beat gives a room time to see a step on the map and in the charts.
	beat = 700 * time.Millisecond
	// answerWait is how long a customer waits for an answer that should come.
	answerWait = 20 * time.Second
	// settlesIn is how long a step's effects may take to reach every ATM, and the panel.
	settlesIn = 3 * time.Second
	pollEvery = 100 * time.Millisecond
	trials    = 3
)

// experiment is what a scenario acts through. After the first failure its methods do nothing, so a scenario
// reads as a plain script and its conclusion is then discarded.
type experiment struct {
	ctx      context.Context
	stop     context.CancelCauseFunc
	deadline *time.Timer   // of the step in progress
	proceed  chan bool     // the word to take the next step, or with true all of them
	done     chan struct{} // closed once the bank is as it was

	nodes   *cluster.Cluster
	record  func(func(*Run))
	err     error
	unasked bool   // it no longer waits between steps
	latest  string // the Name of the answer that the step in progress is about

	destroyed bool // the ATM there, which has yet to be replaced

	// These are what it last asked for.
	settings config.Settings
	faults   fault.Spec

	// The two customers share one account. Both ATMs are among the three that the page shows.
	card        customers.Card
	here, there customer
}

type customer struct {
	atm string
	*client.Client
}

func newExperiment(nodes *cluster.Cluster, view cluster.View, record func(func(*Run))) *experiment {
	e := &experiment{nodes: nodes, record: record, proceed: make(chan bool, 1), done: make(chan struct{}), settings: view.Settings}
	e.ctx, e.stop = context.WithCancelCause(context.Background())
	e.deadline = time.AfterFunc(stepTimeout, func() { e.stop(fmt.Errorf("a step took longer than %v", stepTimeout)) })
	e.here.atm, e.there.atm = view.ATMs[0].Name, network.Third(view.ATMNames())
	return e
}

func (e *experiment) try(step func() error) {
	if e.err == nil {
		e.err = step()
	}
}

// step ends the step in progress, and begins the next when the viewer says so.
func (e *experiment) step(format string, args ...any) {
	action := fmt.Sprintf(format, args...)
	e.finishStep()
	if e.err == nil && !e.unasked {
		e.deadline.Stop()
		e.record(func(r *Run) { r.Next = action })
		select {
		case e.unasked = <-e.proceed:
		case <-e.ctx.Done():
			e.err = e.ctx.Err()
		case <-time.After(idleTimeout):
			e.err = fmt.Errorf("nobody went on with it for %.0f minutes", idleTimeout.Minutes())
		}
		// By now the recording shows what the step brought about.
		e.change(func(r *Run) {
			last := &r.Steps[len(r.Steps)-1]
			last.At = last.At.Add(min(time.Since(last.At), settlesIn))
		})
	}
	e.deadline.Reset(stepTimeout)
	e.change(func(r *Run) { r.Steps = append(r.Steps, Step{Action: action}) })
}

func (e *experiment) finishStep() {
	e.change(func(r *Run) { r.Steps[len(r.Steps)-1].Moment = e.now() })
	e.latest = ""
}

func (e *experiment) now() Moment { return Moment{time.Now().Round(0), e.latest} }

func (e *experiment) change(edit func(*Run)) {
	if e.err == nil {
		e.record(edit)
	}
}

// keepAsEvidence waits for the panel to record what has just happened, and makes that the moment to end on.
func (e *experiment) keepAsEvidence() {
	e.pause(beat)
	e.change(func(r *Run) { r.Evidence = e.now() })
}

// tell says what came of the step in progress.
func (e *experiment) tell(figures Figures, title string, text ...string) {
	e.change(func(r *Run) {
		step := &r.Steps[len(r.Steps)-1]
		step.Figures, step.Title, step.Text = figures, title, text
	})
}

func (e *experiment) note(f Finding) {
	f.At = time.Now().Round(0)
	e.change(func(r *Run) { r.Findings = append(r.Findings, f) })
}

func (e *experiment) pause(d time.Duration) {
	e.try(func() error {
		select {
		case <-e.ctx.Done():
			return e.ctx.Err()
		case <-time.After(d):
			return nil
		}
	})
}

// begin is the first step. It clears the faults, sets the mode with default settings, and opens an account.
func (e *experiment) begin(mode config.Mode, balance bank.Cents) {
	e.change(func(r *Run) {
		r.Steps = []Step{{Action: fmt.Sprintf("Choose %s, and open an account with %v", mode, balance)}}
	})
	settings := config.DefaultSettings()
	settings.Mode, settings.RefuseAfter = mode, 0 // so that it can be taken at a talking pace
	e.inject(fault.Spec{})
	e.configure(api.PatchAll(settings))
	e.awaitEpoch(false)
	e.openAccount(balance)
}

// setMajority turns the quorum on or off, and waits until that is in force.
func (e *experiment) setMajority(on bool) {
	e.configure(api.SettingsPatch{Quorum: &on})
	e.awaitEpoch(on)
}

// awaitEpoch waits for a steady epoch, with or without quorum, from which just the named ATMs are left out.
func (e *experiment) awaitEpoch(quorum bool, leftOut ...string) {
	steady := func(n cluster.NodeView) bool {
		epoch := n.Status.Epoch
		if epoch == nil || slices.Contains(leftOut, n.Name) { // An ATM of the first release has no epochs.
			return epoch != nil || !quorum
		}
		return epoch.Quorum == quorum && epoch.Change == "" && len(epoch.Active) == len(epoch.Members)-len(leftOut)
	}
	for e.err == nil {
		if e.nodes.Refresh(e.ctx); !slices.ContainsFunc(e.nodes.Peek().ATMs, func(n cluster.NodeView) bool { return !steady(n) }) {
			return
		}
		e.pause(pollEvery)
	}
}

// openAccount signs both customers in to a new account.
func (e *experiment) openAccount(balance bank.Cents) {
	e.try(func() (err error) {
		e.card, err = customers.Enrol(e.ctx, e.nodes, firstAccount, api.NewAccount{Amount: balance, OverdraftFee: overdraftFee})
		return err
	})
	e.change(func(r *Run) { r.Account = e.card.Account })
	e.signIn(&e.here)
	e.signIn(&e.there)
}

func (e *experiment) signIn(c *customer) {
	e.try(func() (err error) {
		c.Client, err = e.card.SignIn(e.ctx, e.nodes, c.atm)
		return err
	})
}

func (e *experiment) configure(patch api.SettingsPatch) {
	e.everywhere(func() ([]string, error) {
		change, err := e.nodes.PatchSettings(e.ctx, patch)
		if err == nil {
			e.settings = change.Settings
		}
		return change.Unreachable, err
	})
}

func (e *experiment) inject(spec fault.Spec) {
	e.everywhere(func() ([]string, error) {
		change, err := e.nodes.SetFaults(e.ctx, spec)
		e.faults = spec
		return change.Unreachable, err
	})
}

// everywhere fails an experiment whose conditions cannot be brought to every node that it has not destroyed.
func (e *experiment) everywhere(change func() (unreachable []string, err error)) {
	deadline := time.Now().Add(hiccup)
	for e.err == nil {
		var unreachable []string
		unreachable, e.err = change()
		if unreachable = slices.DeleteFunc(unreachable, func(name string) bool { return e.destroyed && name == e.there.atm }); len(unreachable) == 0 {
			return
		}
		if time.Now().After(deadline) {
			e.err = fmt.Errorf("the panel could not reach %s", strings.Join(unreachable, ", "))
		}
		e.pause(pollEvery)
	}
}

func latency(ms float64) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: ms}}}
}

// cutOff cuts the ATM there off, and leaves the latency as it is.
func (e *experiment) cutOff() {
	spec := e.faults.Clone()
	spec.Partition = [][]string{{e.there.atm}}
	if e.inject(spec); e.settings.Quorum {
		e.awaitEpoch(true, e.there.atm)
	}
	e.pause(beat)
}

func (e *experiment) cutThere() {
	e.step("Cut %s off", e.there.atm)
	e.cutOff()
}

func (e *experiment) cutThereFromAMajority() {
	e.begin(config.ConsistencyFirst, openingBalance)
	e.step("Switch the majority on")
	e.setMajority(true)
	e.inject(latency(raceLatencyMS))
	e.cutThere()
}

// heal is a step that mends the network, and follows two operations until done says so of each.
func (e *experiment) heal(operations pair, done func(api.Receipt) bool) pair {
	e.step("Heal the network")
	e.inject(fault.Spec{Links: e.faults.Links})
	return e.follow(operations, done)
}
