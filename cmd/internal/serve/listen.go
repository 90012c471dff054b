package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/config"
	"calbank/web"
)

// stopTimeout leaves time to exit within the 5 seconds that the manual promises.
const stopTimeout = 4 * time.Second

// renewWithin is how long before its certificate expires a process warns, as it starts.
const renewWithin = 90 * 24 * time.Hour

// webPort is a web server's port, open but not yet answering.
type webPort struct {
	net.Listener
	tls    *tls.Config
	access web.Access
}

func (o Options) openWebPort(server config.HTTP) (*webPort, error) {
	token, err := o.Federation.Secrets.OperatorToken()
	if err != nil {
		return nil, err
	}
	p := &webPort{access: web.Access{
		OperatorToken: token,
		PublicURL:     server.PublicURL,
		Hosts:         append([]string{server.URL}, server.AllowedHosts...),
	}}
	if files := server.TLS; files.Enabled() {
		pair, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%w: make it with `atm certify` where `atm init` ran, and copy it here", err)
		} else if err != nil {
			return nil, fmt.Errorf("cannot use the certificate %s with the key %s: %w", files.CertFile, files.KeyFile, err)
		}
		if until := pair.Leaf.NotAfter; time.Until(until) < renewWithin {
			o.Log.Warn("renew the certificate, as with `atm certify`", "file", files.CertFile, "expires", until.Format(time.DateOnly))
		}
		p.tls = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}
	p.Listener, err = listen(server.Listen)
	return p, err
}

// openPagePort is openWebPort for a process with a page, which a class reaches on the same port of its address.
func (o Options) openPagePort(server config.HTTP) (*webPort, error) {
	p, err := o.openWebPort(server)
	if err != nil || o.Class == nil {
		return p, err
	}
	first := p.Addr().(*net.TCPAddr).AddrPort()
	if first.Addr().Unmap() == o.Class.Chosen.IP {
		return p, nil
	}
	second, err := listen(netip.AddrPortFrom(o.Class.Chosen.IP, first.Port()).String())
	if err != nil {
		p.Close()
		return nil, err
	}
	p.Listener = listenOnBoth(p.Listener, second)
	return p, nil
}

// serveBeside runs a site and its node until ctx ends or either fails. They stop together: the site's
// drain would otherwise wait on requests that only the node's end releases.
func (p *webPort) serveBeside(ctx context.Context, site *web.Site, node func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return node(ctx) })
	group.Go(func() error { return site.Serve(ctx, p.Listener, p.tls) })
	stopped := make(chan error, 1)
	go func() { stopped <- group.Wait() }()
	<-ctx.Done()
	select {
	case err := <-stopped:
		return err
	case <-time.After(stopTimeout):
		err := fmt.Errorf("gave up on a clean stop after %v, since something, most likely the disk, does not answer; nothing that was answered is lost", stopTimeout)
		if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
			err = fmt.Errorf("%w: %w", cause, err)
		}
		return err
	}
}

func listen(address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, ListenError(address, err)
	}
	return listener, nil
}

// ListenError words a failure to take a port.
func ListenError(address string, err error) error {
	errno, ok := errors.AsType[syscall.Errno](err)
	switch {
	case !ok:
		return fmt.Errorf("cannot listen on %s: %w", address, err)
	case errno == syscall.EADDRINUSE:
		return fmt.Errorf("cannot listen on %s: the port is already in use", address)
	case errno == syscall.EADDRNOTAVAIL:
		return fmt.Errorf("cannot listen on %s: it is not an address of this machine; set `listen` in the configuration", address)
	}
	return fmt.Errorf("cannot listen on %s: %w", address, errno)
}
