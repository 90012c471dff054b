package fed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/fed/link"
	"calbank/reactors"
)

// Once its context has ended, Run gives up on the stop after stopGrace plus stopRoundTrips to the
// RTI. With no federation to stop, or no RTI left to agree on it, loneGrace takes the place of stopGrace.
const (
	stopGrace      = 30 * time.Second
	loneGrace      = time.Second
	stopRoundTrips = 20
)

// Run executes one federate of p: the one whose index is links.Self. The members are the
// federates in order, then the RTI, and then any standby RTIs. [Join] is simpler to call.
//
// It returns when the whole federation has stopped, which it asks for when ctx ends, or with a
// [PeerError] when another member cannot go on.
func Run(ctx context.Context, p *reactors.Program, links link.Config, o Options) error {
	return run(context.Background(), &untilDone{ctx: ctx}, p, links, o)
}

// run is Run, and gives up without a stop when abort ends.
func run(abort context.Context, m *untilDone, p *reactors.Program, links link.Config, o Options) error {
	mesh, err := link.Open(links)
	if err != nil {
		return err
	}
	defer mesh.Close()
	federates := len(p.Federates())
	if len(links.Members) <= federates {
		return fmt.Errorf("%d federates and the RTI need %d members, not %d", federates, federates+1, len(links.Members))
	}
	m.Node, err = NewNode(p, Config{
		Options: o, Self: links.Self, Standbys: len(links.Members) - federates - 1, Send: mesh.Send, Skew: links.Faults.Skew,
	})
	if err != nil {
		return err
	}
	defer m.closeActions()
	defer context.AfterFunc(m.ctx, m.nudge)()
	if err := mesh.Drive(abort, m, m.Wake()); !errors.Is(err, errDone) {
		return err
	}
	return m.reportSkipped()
}

func (n *Node) nudge() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

var errDone = errors.New("the federation has stopped")

// untilDone ends a Drive when the federation has stopped.
type untilDone struct {
	*Node
	ctx      context.Context
	complete bool // every member is known to be there, so the start will come

	tag   reactors.Tag
	since time.Duration // when it was asked to stop, or reached tag on its way to an agreed stop
}

func (m *untilDone) Step() (time.Duration, error) {
	now := m.sync.Elapsed()
	if tag := m.federate.Tag(); !m.stopAsked || tag != m.tag && m.control.Stop != reactors.Never {
		m.tag, m.since = tag, now
	}
	if m.ctx.Err() != nil {
		m.Stop()
		m.hello.Urgent = true
		m.fail(m.outOfPatience(now - m.since))
	}
	idle, err := m.Node.Step()
	switch {
	case err != nil:
		return 0, err
	case m.Done():
		return 0, errDone
	case m.ctx.Err() != nil && !m.stopAsked:
		return 0, nil // the step may have taken the nudge
	}
	return idle, nil
}

func (m *untilDone) outOfPatience(waited time.Duration) error {
	slack := stopRoundTrips * m.longestRoundTrip()
	switch {
	case m.Done() || waited <= loneGrace+slack:
	case !m.started() && !m.complete:
		return fmt.Errorf("%s was stopped before its federation had started: %w", m.hello.Name, context.Cause(m.ctx))
	case !slices.ContainsFunc(m.rtis, func(l rtiLink) bool { return !l.gone }):
		return errors.New("the federation cannot agree to stop, since its RTI is gone")
	case waited > stopGrace+slack:
		return fmt.Errorf("the federation did not agree to stop within %v", (stopGrace + slack).Round(time.Second))
	}
	return nil
}
