package demo

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"syscall"

	"calbank/cmd/internal/serve"
	"calbank/config"
)

const (
	maxPort = 65535
	// freePortTries is how many of loopback's free ports are tried on the class's address.
	freePortTries = 20
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// ports are the addresses that a cluster keeps for its processes, whether they are up or not.
type ports struct {
	also netip.Addr // where the pages are served beside loopback, if anywhere
	held []io.Closer
	err  error // the first failure to reserve one
}

// place gives every process of f its addresses. The panel's port is first, and the ATMs' follow it.
func (p *ports) place(f *config.Federation, first int) error {
	if last := maxPort - len(f.ATMs); first < 0 || first > last {
		return fmt.Errorf("the port must be 0 to %d, which leaves one for each ATM after it, not %d", last, first)
	}
	f.Panel.HTTP = p.page("the panel", first)
	for i := range f.ATMs {
		port := 0
		if first != 0 {
			port = first + 1 + i
		}
		f.ATMs[i].HTTP = p.page(f.ATMs[i].Name, port)
	}
	// Free ports come last, so that none of them is one that was asked for.
	f.RTI = config.RTI{HTTP: serverAt(p.reserve(config.RTIName, 0, netip.Addr{})), Link: p.link(config.RTIName)}
	for i, name := range f.RTINames()[1:] {
		f.StandbyRTIs[i] = config.StandbyRTI{HTTP: serverAt(p.reserve(name, 0, netip.Addr{})), Link: p.link(name)}
	}
	for i := range f.ATMs {
		f.ATMs[i].Link = p.link(f.ATMs[i].Name)
	}
	return p.err
}

// add gives a new ATM of f its addresses. Its page takes the first port after the panel's that is free.
func (p *ports) add(f *config.Federation, atm *config.ATM, first int) error {
	port := 0
	for next := min(first+config.MaxATMs, maxPort); first != 0 && next > first; next-- {
		at := netip.AddrPortFrom(loopback, uint16(next))
		if !slices.ContainsFunc(f.ATMs, func(other config.ATM) bool { return other.HTTP.Listen == at.String() }) {
			port = next
		}
	}
	p.err = nil
	if atm.HTTP = p.page(atm.Name, port); p.err != nil {
		p.err = nil
		atm.HTTP = p.page(atm.Name, 0)
	}
	atm.Link = p.link(atm.Name)
	return p.err
}

func (p *ports) page(name string, port int) config.HTTP {
	return serverAt(p.reserve(name, port, p.also))
}

func serverAt(at string) config.HTTP {
	return config.HTTP{URL: "http://" + at, PublicURL: "http://" + at, Listen: at}
}

func (p *ports) link(name string) config.Link {
	at := p.reserve(name, 0, netip.Addr{})
	return config.Link{Address: at, Listen: at}
}

// reserve takes a port for the named process, or any free one for 0, on loopback and on also if that is
// valid. It returns loopback's HOST:PORT.
func (p *ports) reserve(name string, port int, also netip.Addr) string {
	for tries := 1; p.err == nil; tries++ {
		at, err := p.hold(netip.AddrPortFrom(loopback, uint16(port)))
		last := at
		if err == nil && also.IsValid() && also != loopback {
			last, err = p.hold(netip.AddrPortFrom(also, at.Port()))
		}
		switch {
		case err == nil:
			return at.String()
		case errors.Is(err, syscall.EADDRNOTAVAIL) && last.Addr() == also:
			p.err = fmt.Errorf("%s is not an address of this machine: give --host one that is, or leave it out", also)
		case port != 0 || tries == freePortTries:
			p.err = fmt.Errorf("%s %w; choose other ports with --port, or free ones with --port 0", name,
				serve.ListenError(last.String(), err))
		}
	}
	return ""
}

// hold returns the address that it has got, or has failed to get.
func (p *ports) hold(wanted netip.AddrPort) (netip.AddrPort, error) {
	hold, port, err := holdPort(wanted)
	if err != nil {
		return wanted, err
	}
	p.held = append(p.held, hold)
	return netip.AddrPortFrom(wanted.Addr(), uint16(port)), nil
}

func (p *ports) release() {
	for _, hold := range p.held {
		hold.Close()
	}
}
