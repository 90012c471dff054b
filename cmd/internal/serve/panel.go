package serve

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"path/filepath"

	"calbank/config"
	"calbank/config/textfile"
	"calbank/fed/fault"
	"calbank/internal/experiment/library"
	"calbank/web"
)

// Panel is the operator's panel with its port open.
type Panel struct {
	site *web.Panel
	port *webPort
}

// OpenPanel takes the panel's port. The supervisor is nil unless this process started the nodes.
func OpenPanel(o Options, supervisor web.Supervisor) (*Panel, error) {
	f := o.Federation
	trust, err := Trusting(f.CAFile)
	if err != nil {
		return nil, err
	}
	port, err := o.openPagePort(f.Panel.HTTP)
	if err != nil {
		return nil, err
	}
	options := web.PanelOptions{
		Access: port.access, RTIURL: f.RTI.HTTP.URL, ClientTLS: trust, Supervisor: supervisor, Cards: o.Cards,
		Class: o.class(), SessionsFile: cmp.Or(o.PanelSessions, sessionsBeside(f.Secrets, port)), Log: o.Log,
	}
	for _, atm := range f.ATMs {
		options.ATMs = append(options.ATMs, web.Address{Name: atm.Name, URL: atm.HTTP.URL, PublicURL: atm.HTTP.PublicURL})
	}
	for _, rti := range f.RTIs()[1:] {
		options.Standbys = append(options.Standbys, web.Address{Name: rti.Name, URL: rti.HTTP.URL})
	}
	site, err := web.NewPanel(options)
	if err != nil {
		port.Close()
		return nil, err
	}
	o.started(f.Panel.HTTP)
	return &Panel{site, port}, nil
}

// sessionsBeside names the file of a panel's sessions. The port keeps apart two panels that share their secrets.
func sessionsBeside(secrets config.Secrets, port *webPort) string {
	name := fmt.Sprintf("panel-%d-sessions.json", port.Addr().(*net.TCPAddr).Port)
	return filepath.Join(filepath.Dir(secrets.OperatorTokenFile), name)
}

// Offer adds a teacher's experiments to the panel's own.
func (p *Panel) Offer(experiments []library.Entry) error {
	for _, entry := range experiments {
		if err := p.site.Live().AddExperiment(entry); err != nil {
			return err
		}
	}
	return nil
}

// Serve answers until ctx ends, and closes the panel.
func (p *Panel) Serve(ctx context.Context) error {
	return p.site.Serve(ctx, p.port.Listener, p.port.tls)
}

// Faults returns the faults in force.
func (p *Panel) Faults() fault.Spec { return p.site.Faults() }

// SignInLink returns the link that signs a browser in. It holds the operator's token.
func (p *Panel) SignInLink() string {
	return web.SignInLink(p.port.access.PublicURL, p.port.access.OperatorToken)
}

// JoinLink returns the students' link, or "" with no class.
func (p *Panel) JoinLink() string { return p.site.JoinLink() }

// Trusting returns a client's TLS configuration that trusts the certificates in a file as well as the
// system's, or nil for no file.
func Trusting(caFile string) (*tls.Config, error) {
	if caFile == "" {
		return nil, nil
	}
	pem, err := textfile.Read(caFile)
	if err != nil {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, nil
}
