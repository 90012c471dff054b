// Package panel is what the operator's panel knows and does, with no HTML.
package panel

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/internal/experiment/library"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
)

// Panel is what all of the operator's tabs share.
type Panel struct {
	Cluster *cluster.Cluster

	cards    []bank.AccountID
	crowd    *customers.Crowd
	director *scenario.Director
	recorder timeline.Recorder
	followed atomic.Pointer[bank.AccountID]
	audited  atomic.Pointer[AuditReport]
	auditing sync.Mutex
	evidence evidence

	recording sync.Mutex // held while a scene is taken
	cursor    uint64     // in the cluster's events

	stop    context.CancelFunc
	stopped chan struct{}
}

// New returns the panel of a cluster, which records it until Close. cards are the demo's accounts, if any.
func New(nodes *cluster.Cluster, cards []bank.AccountID) *Panel {
	ctx, stop := context.WithCancel(context.Background())
	p := &Panel{
		Cluster: nodes, cards: cards, crowd: customers.NewCrowd(nodes), director: scenario.NewDirector(nodes),
		stop: stop, stopped: make(chan struct{}),
	}
	p.recorder.Record(time.Now(), nodes.Peek(), nil, p.interest()) // so that the timeline is never empty
	nodes.BeforeReset(func() {
		p.director.LeaveBank()
		p.crowd.Forget()
		p.evidence.forget()
		p.audited.Store(nil)
		p.followed.Store(nil)
	})
	go p.record(ctx)
	return p
}

// Close ends the recording, the simulated customers and any scenario, which then restores the settings and
// faults. Call it before closing the cluster.
func (p *Panel) Close() {
	p.stop()
	<-p.stopped
	p.director.Close()
	p.crowd.Close()
}

// record takes scenes as often as the nodes are polled, which is half as often while nobody watches.
func (p *Panel) record(ctx context.Context) {
	defer close(p.stopped)
	for {
		wait := timeline.SceneEvery
		if !p.Cluster.Watched() {
			wait *= 2
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		p.TakeScene()
	}
}

// TakeScene records what the polls have found so far, unless no time has passed since the last scene.
func (p *Panel) TakeScene() {
	p.recording.Lock()
	defer p.recording.Unlock()
	now := time.Now()
	if now.Equal(p.recorder.Timeline().End()) {
		return
	}
	var events []cluster.Event
	events, p.cursor = p.Cluster.Events(p.cursor)
	p.evidence.add(events)
	p.recorder.Record(now, p.Cluster.Peek(), events, p.interest())
	p.Cluster.Follow(p.recorder.Timeline().At(now).Books.Followed.ID)
}

func (p *Panel) interest() timeline.Interest {
	interest := timeline.Interest{Crowd: p.crowd.State(), Notes: map[bank.AccountID]string{}, Losses: p.director.Losses()}
	for _, id := range interest.Crowd.Accounts {
		interest.Notes[id] = "simulated"
	}
	for _, id := range p.cards {
		interest.Notes[id] = "demo card"
	}
	interest.Followed, interest.Previous = p.Followed(), p.recorder.Followed()
	if runs := p.director.Runs(); len(runs) > 0 {
		latest := runs[len(runs)-1]
		interest.Notes[latest.Account], interest.Evidence = "scenario", makesEvidence(latest, time.Now())
		if latest.Running() {
			interest.Followed = latest.Account
		}
	}
	return interest
}

// makesEvidence reports whether a run is taking a step, or has just taken one whose effects are still to be seen.
func makesEvidence(run scenario.Run, now time.Time) bool {
	const aftermath = 4 * time.Second
	if run.Running() && run.Next == "" {
		return true
	}
	return len(run.Steps) > 0 && now.Sub(run.Steps[len(run.Steps)-1].At) < aftermath
}

// Followed returns the account that the operator has chosen for the map, or "".
func (p *Panel) Followed() bank.AccountID {
	if chosen := p.followed.Load(); chosen != nil {
		return *chosen
	}
	return ""
}

// follow keeps an account on the map of every tab. With "auto", the panel picks one.
func (p *Panel) follow(text string) error {
	if text == "auto" {
		p.followed.Store(nil)
		return nil
	}
	id, err := bank.ParseAccountID(text)
	if err != nil {
		return err
	}
	p.followed.Store(&id)
	return nil
}

// Now returns the bank as it stands, with the accounts whose numbers start with prefix. While it is being
// called, the nodes are polled at the full rate.
func (p *Panel) Now(prefix string) *timeline.Scene {
	interest := p.interest()
	interest.Prefix = prefix
	return timeline.Capture(time.Now().Round(0), p.Cluster.View(), interest)
}

// Experiments returns the built-in ones, and then the teacher's own.
func (p *Panel) Experiments() []library.Entry { return p.director.Experiments() }

// AddExperiment offers a teacher's experiment as a scenario and in Compare, until the panel ends.
func (p *Panel) AddExperiment(entry library.Entry) error { return p.director.Add(entry) }

// Outcome says whether a scenario has been started since a time, and which choice came true, if any has.
func (p *Panel) Outcome(id string, since time.Time) (begun bool, right *int) {
	return p.director.Outcome(id, since)
}

// Recording returns what has been recorded so far, with the latest audit.
func (p *Panel) Recording() Recording {
	return Recording{Timeline: p.recorder.Timeline(), Scenarios: p.director.Syllabus(), Runs: p.director.Runs(), Audit: p.audited.Load()}
}
