package config

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"calbank/config/textfile"
)

//go:embed layout.yaml.tmpl
var layoutText string

var layoutTemplate = template.Must(template.New("layout").Parse(layoutText))

// Layout places a new bank on hosts. Every process gets ports of its own, so a host may be named twice.
type Layout struct {
	Bank      string
	ATMHosts  []string // one ATM on each
	RTIHost   string
	PanelHost string
	// Port is the panel's. The ATMs' pages follow it, and then the RTI's.
	Port int
	// LinkPort is the RTI's. The ATMs' follow it.
	LinkPort int
	// PlainHTTP gives no process a certificate. Otherwise each has one, unless it is on loopback.
	PlainHTTP bool
	Accounts  []Account
	Quorum    bool
}

// NewBankID returns a name that no other bank has.
func NewBankID() string { return "bank-" + strings.ToLower(rand.Text()[:10]) }

// DefaultNames returns atm-1 to atm-n.
func DefaultNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("atm-%d", i+1)
	}
	return names
}

// Create writes the layout to dir as calbank.yaml, with secrets beside it, and returns the file's path.
// It overwrites nothing. If the file names any certificate, it first has certify make them.
func (l Layout) Create(dir string, certify func(*Federation) error) (string, error) {
	text, err := l.yaml()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "calbank.yaml")
	if _, err := os.Lstat(path); err == nil {
		return "", fmt.Errorf("%s already exists: move it away, or choose another folder", path)
	}
	f, err := parse(path, text, nil, (*Federation).Validate)
	if err == nil && f.CAFile != "" {
		err = certify(f)
	}
	if err != nil {
		return "", err
	}
	if err := f.Secrets.Create(); err != nil {
		return "", err
	}
	return path, textfile.Create(path, text)
}

// yaml returns the layout as a valid configuration file, with comments.
func (l Layout) yaml() ([]byte, error) {
	for _, host := range append([]string{l.RTIHost, l.PanelHost}, l.ATMHosts...) {
		if !validHost(host) || !reachable(host) {
			return nil, fmt.Errorf("%.80q is not a host: give a name or an IP address, with no scheme or port", host)
		}
	}
	f := Federation{
		Bank:     l.Bank,
		Secrets:  DefaultSecrets(),
		RTI:      RTI{Link: linkAt(l.RTIHost, l.LinkPort), HTTP: l.httpAt(RTIName, l.RTIHost, l.Port+len(l.ATMHosts)+1)},
		Panel:    Panel{HTTP: l.httpAt(PanelName, l.PanelHost, l.Port)},
		Settings: DefaultSettings(),
		Accounts: l.Accounts,
	}
	f.Settings.Quorum = l.Quorum
	for i, name := range DefaultNames(len(l.ATMHosts)) {
		host := l.ATMHosts[i]
		f.ATMs = append(f.ATMs, ATM{Name: name, Link: linkAt(host, l.LinkPort+1+i), HTTP: l.httpAt(name, host, l.Port+1+i)})
	}
	if slices.ContainsFunc(f.Servers(), func(s Server) bool { return s.TLS.Enabled() }) {
		f.CAFile = "secrets/ca.crt"
	}
	f.fillDefaults()
	if err := f.Validate(); err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err := layoutTemplate.Execute(&text, f)
	return text.Bytes(), err
}

func linkAt(host string, port int) Link {
	address := net.JoinHostPort(host, strconv.Itoa(port))
	if IsLoopback(host) {
		return Link{Address: address, Listen: address}
	}
	// A host's public name or address is often not one of its interfaces'.
	return Link{Address: address, Listen: ":" + strconv.Itoa(port)}
}

func (l Layout) httpAt(name, host string, port int) HTTP {
	at := linkAt(host, port)
	if l.PlainHTTP || IsLoopback(host) {
		return HTTP{URL: "http://" + at.Address, Listen: at.Listen}
	}
	files := TLS{CertFile: "secrets/" + name + ".crt", KeyFile: "secrets/" + name + ".key"}
	return HTTP{URL: "https://" + at.Address, Listen: at.Listen, TLS: files}
}

// IsLoopback reports whether what is sent to a host stays on the machine.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
