package serve

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/fed/link"
	"calbank/fed/rti"
	"calbank/reactors"
	"calbank/web"
)

// RTI runs the named RTI until ctx ends.
func RTI(ctx context.Context, o Options, name string) error {
	f := o.Federation
	self := slices.Index(f.RTINames(), name)
	if self < 0 {
		return fmt.Errorf("no RTI is named %.60q: the configuration has %s, and further ones go under standby_rtis", name, strings.Join(f.RTINames(), ", "))
	}
	place := f.RTIs()[self]
	port, err := o.openWebPort(place.HTTP)
	if err != nil {
		return err
	}
	defer port.Close()
	links, err := o.openLink(len(f.ATMs) + self)
	if err != nil {
		return err
	}
	defer links.Listener.Close()
	// The roster lives in the ATMs, which check each other. The RTI serves whoever holds the secret.
	links.Admit = func(link.Candidate) error { return nil }
	mesh, err := link.Open(links)
	if err != nil {
		return err
	}
	defer mesh.Close()
	heard := web.NewRelayLog()
	site, err := web.NewRTI(web.RTIOptions{
		Access: port.access, Name: name, ATMs: f.ATMNames(), Linked: mesh.Up, Faults: links.Faults, Log: o.Log, Heard: heard.When,
	})
	if err != nil {
		return err
	}
	o.started(place.HTTP)
	return port.serveBeside(ctx, site, func(ctx context.Context) error {
		coordinator := rti.New(len(links.Members), reactors.SystemTime(), mesh.Send)
		coordinator.OnHeard = func(member int, through reactors.Time) {
			heard.Add(mesh.Member(member).Name, bank.Stamp(through), bank.Stamp(time.Now().UnixNano()))
		}
		return mesh.Drive(ctx, host{coordinator, mesh, len(links.Members)}, nil)
	})
}

// host is an RTI that stops dialing an ATM that its file does not list, once that is gone. If the ATM
// returns, it dials.
type host struct {
	*rti.RTI
	mesh   *link.Mesh
	listed int
}

func (h host) Gone(member int, restarted bool) {
	if h.RTI.Gone(member, restarted); member >= h.listed && !restarted {
		h.mesh.Drop(h.mesh.Member(member).Name)
	}
}
