package fed

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"slices"

	"golang.org/x/sync/errgroup"

	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/fed/rti"
	"calbank/reactors"
)

// Launch runs every federate of p and an RTI in this process, over TCP on loopback. faults names
// the members by their federates' names, and "rti".
func Launch(ctx context.Context, p *reactors.Program, faults fault.Spec, o Options) error {
	if err := p.Check(); err != nil {
		return err
	}
	names, err := MemberNames(p, 0)
	if err != nil {
		return err
	}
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
	// One federate's failure aborts the others at once, whatever the faults. Its error is the cause, and
	// theirs are only its echo.
	federates, abort := errgroup.WithContext(context.Background())
	echoes := make([]error, len(names)-1)
	for i, links := range configs[:len(names)-1] {
		federates.Go(func() error {
			err := run(abort, &untilDone{ctx: ctx, complete: true}, p, links, o)
			if _, echo := errors.AsType[*PeerError](err); echo {
				echoes[i] = err
				return nil
			}
			return err
		})
	}
	served := make(chan error)
	go func() { served <- rti.Serve(abort, rtiMesh, len(names)) }()
	err = federates.Wait()
	return errors.Join(cmp.Or(err, cmp.Or(echoes...)), <-served)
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
		injector.Set(faults.Placed(names))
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
