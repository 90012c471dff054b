package fed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"calbank/fed/link"
	"calbank/reactors"
)

// Once its context has ended, Run gives up on the stop after stopGrace plus stopRoundTrips to the
// RTI without reaching a new tag.
const (
	stopGrace      = 30 * time.Second
	stopRoundTrips = 20
)

// Run executes one federate of p: the one whose index is links.Self. The members are the
// federates in order, and then the RTI. It returns when the whole federation has stopped, which it
// asks for when ctx ends.
func Run(ctx context.Context, p *reactors.Program, links link.Config, o Options) error {
	return run(ctx, context.Background(), p, links, o)
}

// run is Run, and gives up without a stop when abort ends.
func run(ctx, abort context.Context, p *reactors.Program, links link.Config, o Options) error {
	mesh, err := link.Open(links)
	if err != nil {
		return err
	}
	defer mesh.Close()
	if federates := len(p.Federates()); len(links.Members) != federates+1 {
		return fmt.Errorf("%d federates and the RTI need %d members, not %d", federates, federates+1, len(links.Members))
	}
	node, err := NewNode(p, Config{Options: o, Self: links.Self, Send: mesh.Send, Skew: links.Faults.Skew})
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, node.nudge)()
	if err := mesh.Drive(abort, &untilDone{Node: node, ctx: ctx}, node.Wake()); !errors.Is(err, errDone) {
		return err
	}
	return nil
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
	ctx context.Context

	tag   reactors.Tag
	since time.Duration // when it reached tag, or was asked to stop
}

func (m *untilDone) Step() (time.Duration, error) {
	now := m.sync.Elapsed()
	if tag := m.federates[0].Tag(); !m.stopAsked || tag != m.tag {
		m.tag, m.since = tag, now
	}
	if m.ctx.Err() != nil {
		m.Stop()
	}
	idle, err := m.Node.Step()
	switch grace := stopGrace + stopRoundTrips*m.sync.roundTrip; {
	case err != nil:
		return 0, err
	case m.Done():
		return 0, errDone
	case now-m.since > grace:
		return 0, fmt.Errorf("the federation did not agree to stop within %v", grace.Round(time.Second))
	case m.ctx.Err() != nil && !m.stopAsked:
		return 0, nil // the step may have taken the nudge
	}
	return idle, nil
}
