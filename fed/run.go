package fed

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/fed/rti"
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

// Launch runs every federate of p and an RTI in this process, over TCP on loopback. faults names
// the members by their federates' names, and "rti".
func Launch(ctx context.Context, p *reactors.Program, faults fault.Spec, o Options) error {
	if err := p.Check(); err != nil {
		return err
	}
	if slices.Contains(p.Federates(), "rti") {
		return errors.New(`no federate can be named "rti"`)
	}
	names := append(p.Federates(), "rti")
	if err := faults.Validate(names); err != nil {
		return err
	}
	faults.Links = slices.Concat(faults.Links, unusedLinks(p, o.Coordination))
	configs, err := loopback(names, faults)
	if err != nil {
		return err
	}
	rtiMesh, err := link.Open(configs[len(names)-1])
	if err != nil {
		closeListeners(configs)
		return err
	}
	defer rtiMesh.Close()
	// One federate's failure aborts the others, since they could never agree on a stop without it.
	federates, abort := errgroup.WithContext(context.Background())
	for _, links := range configs[:len(names)-1] {
		federates.Go(func() error { return run(ctx, abort, p, links, o) })
	}
	served := make(chan error)
	go func() { served <- rti.Serve(abort, rtiMesh, len(names)) }()
	return errors.Join(federates.Wait(), <-served)
}

// unusedLinks cuts the links that nothing will travel on, so that they are never dialed. With all
// members in one process, the handshakes of a full mesh would outweigh the program.
func unusedLinks(p *reactors.Program, c Coordination) (cuts []fault.Link) {
	used := map[[2]int]bool{}
	for _, ch := range p.Channels() {
		used[[2]int{ch.From, ch.To}], used[[2]int{ch.To, ch.From}] = true, true
	}
	names := p.Federates()
	for i, from := range names {
		for j, to := range names {
			if i != j && (c == Centralized || !used[[2]int{i, j}]) {
				cuts = append(cuts, fault.Link{From: from, To: to, Cut: true})
			}
		}
	}
	return cuts
}

func loopback(names []string, faults fault.Spec) ([]link.Config, error) {
	members, secret := make([]link.Member, len(names)), []byte(rand.Text())
	var configs []link.Config
	for i, name := range names {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			closeListeners(configs)
			return nil, err
		}
		members[i] = link.Member{Name: name, Address: listener.Addr().String()}
		injector := fault.NewInjector(name)
		injector.Set(faults)
		configs = append(configs, link.Config{
			Federation: "loopback", Secret: secret, Members: members, Self: i, Listener: listener,
			Faults: injector, Log: slog.New(slog.DiscardHandler),
		})
	}
	return configs, nil
}

func closeListeners(configs []link.Config) {
	for _, c := range configs {
		_ = c.Listener.Close() // nothing was accepted, so nothing can be lost
	}
}
