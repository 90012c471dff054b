package fed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"

	"calbank/fed/link"
	"calbank/fed/rti"
	"calbank/reactors"
)

// Deployment places a federation that has a process for each member. It is the same for all of them,
// but for Listen and Log.
type Deployment struct {
	// Secret is random, and at least [link.MinSecret] bytes.
	Secret string
	// Addresses are HOST:PORT for each federate in order, then for the RTI, and then for any standby RTIs.
	Addresses []string
	// Listen is where this process listens, if not on its own address.
	Listen string
	// Log hears of links that come, go and are refused. By default it is [slog.Default].
	Log *slog.Logger
}

// MemberNames returns the federates of p, then "rti", and then "rti-2" and so on for standbys.
func MemberNames(p *reactors.Program, standbys int) ([]string, error) {
	names := p.Federates()
	for i := range 1 + standbys {
		name := "rti"
		if i > 0 {
			name = fmt.Sprint("rti-", i+1)
		}
		if slices.Contains(names, name) {
			return nil, fmt.Errorf("no federate can be named %q", name)
		}
		names = append(names, name)
	}
	return names, nil
}

// Join makes this process the member of a federation that has the given name: one of p's federates,
// "rti", or a standby such as "rti-2". A federate runs as under [Run], and an RTI until ctx ends.
func Join(ctx context.Context, p *reactors.Program, name string, d Deployment, o Options) error {
	federates := len(p.Federates())
	names, err := MemberNames(p, max(len(d.Addresses)-federates-1, 0))
	err = errors.Join(err, p.Check())
	if err != nil {
		return err
	}
	links := link.Config{
		Federation: "reactors", Secret: []byte(d.Secret), Self: slices.Index(names, name), Log: cmp.Or(d.Log, slog.Default()),
	}
	switch {
	case len(d.Addresses) < len(names):
		return fmt.Errorf("%s need an address each, and there are %d", strings.Join(names, ", "), len(d.Addresses))
	case links.Self < 0:
		return fmt.Errorf("no member is named %q: they are %s", name, strings.Join(names, ", "))
	}
	for i, address := range d.Addresses {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return fmt.Errorf("the address of %s: %w", names[i], err)
		}
		links.Members = append(links.Members, link.Member{Name: names[i], Address: address})
	}
	links.Listener, err = net.Listen("tcp", cmp.Or(d.Listen, d.Addresses[links.Self]))
	if err != nil {
		return err
	}
	defer links.Listener.Close() // in case no mesh takes it over
	if links.Self < federates {
		return Run(ctx, p, links, o)
	}
	mesh, err := link.Open(links)
	if err != nil {
		return err
	}
	defer mesh.Close()
	return rti.Serve(ctx, mesh, len(names))
}
