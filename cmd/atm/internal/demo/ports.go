package demo

import (
	"fmt"
	"io"
	"net"
	"strconv"

	"calbank/cmd/internal/serve"
	"calbank/config"
)

const (
	loopback = "127.0.0.1"
	maxPort  = 65535
)

// ports are the addresses that a cluster keeps for its processes, whether they are up or not.
type ports struct {
	held []io.Closer
	err  error // the first failure to reserve one
}

// place gives every process of f its addresses. The panel's port is first, and the ATMs' follow it.
func (p *ports) place(f *config.Federation, first int) error {
	if last := maxPort - len(f.ATMs); first < 0 || first > last {
		return fmt.Errorf("the port must be 0 to %d, which leaves one for each ATM after it, not %d", last, first)
	}
	f.Panel.HTTP = p.server("the panel", first)
	for i := range f.ATMs {
		port := 0
		if first != 0 {
			port = first + 1 + i
		}
		f.ATMs[i].HTTP = p.server(f.ATMs[i].Name, port)
	}
	// Free ports come last, so that none of them is one that was asked for.
	f.RTI = config.RTI{HTTP: p.server(config.RTIName, 0), Link: p.link(config.RTIName)}
	for i := range f.ATMs {
		f.ATMs[i].Link = p.link(f.ATMs[i].Name)
	}
	return p.err
}

func (p *ports) server(name string, port int) config.HTTP {
	at := p.reserve(name, port)
	return config.HTTP{URL: "http://" + at, PublicURL: "http://" + at, Listen: at}
}

func (p *ports) link(name string) config.Link {
	at := p.reserve(name, 0)
	return config.Link{Address: at, Listen: at}
}

// reserve takes a port for the named process, or any free one for 0, and returns HOST:PORT.
func (p *ports) reserve(name string, port int) string {
	if p.err != nil {
		return ""
	}
	hold, got, err := holdPort(port)
	if err != nil {
		p.err = fmt.Errorf("%s %w; choose other ports with --port, or free ones with --port 0",
			name, serve.ListenError(address(port), err))
		return ""
	}
	p.held = append(p.held, hold)
	return address(got)
}

func (p *ports) release() {
	for _, hold := range p.held {
		hold.Close()
	}
}

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }
