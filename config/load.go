package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"strings"

	"calbank/config/textfile"
)

// defaultPanelURL keeps a panel that the file does not place on loopback.
const defaultPanelURL = "http://127.0.0.1:8080"

// Load reads the file at path, applies the overrides in environ ("NAME=value" strings), fills in the
// defaults and checks the whole. An error names the line or the variable that is at fault. Relative
// paths start from the file's folder.
func Load(path string, environ []string) (*Federation, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text, environ, (*Federation).Validate)
}

// Seed is the part of a configuration that does not depend on where the bank runs.
type Seed struct {
	ATMs     []string // their names, or nil
	Settings Settings
	Accounts []Account // nil if the file has no such key
	Standbys int       // how many standby RTIs
}

// LoadSeed is Load for a bank that places its own members, so the file may leave out any part. With
// an empty path it applies the environment to the defaults.
func LoadSeed(path string, environ []string) (Seed, error) {
	text := []byte("{}")
	if path != "" {
		var err error
		if text, err = textfile.Read(path); err != nil {
			return Seed{}, err
		}
	}
	f, err := parse(path, text, environ, (*Federation).validateSeed)
	if err != nil {
		return Seed{}, err
	}
	seed := Seed{Settings: f.Settings, Accounts: f.Accounts, Standbys: len(f.StandbyRTIs)}
	if len(f.ATMs) > 0 {
		seed.ATMs = f.ATMNames()
	}
	return seed, nil
}

func parse(path string, text []byte, environ []string, validate func(*Federation) error) (*Federation, error) {
	f := &Federation{Secrets: DefaultSecrets(), Settings: DefaultSettings()}
	f.Panel.HTTP.URL = defaultPanelURL
	doc, err := textfile.DecodeYAML(path, text, f)
	if err != nil {
		return nil, err
	}
	overridden, err := f.override(environ)
	if err != nil {
		return nil, err
	}
	f.fillDefaults()

	if err := cmp.Or(validate(f), within("settings", CheckSuspectAfter(f.Settings.SuspectAfter))); err != nil {
		bad, ok := errors.AsType[*fieldError](err)
		if !ok {
			return nil, err
		}
		if variable, ok := overridden[bad.path]; ok {
			return nil, fmt.Errorf("%s: %s", variable, bad.problem)
		}
		return nil, doc.Errorf(bad.path, "%s", bad.problem)
	}
	f.resolvePaths(filepath.Dir(path))
	return f, nil
}

func (f *Federation) fillDefaults() {
	f.Settings.Mode = Mode(strings.ToLower(string(f.Settings.Mode)))
	f.RTI.Link.fillDefaults()
	for i := range f.StandbyRTIs {
		f.StandbyRTIs[i].Link.fillDefaults()
	}
	for i := range f.ATMs {
		atm := &f.ATMs[i]
		atm.Link.fillDefaults()
		atm.Data = cmp.Or(atm.Data, filepath.Join("data", atm.Name))
	}
	for _, server := range f.Servers() {
		server.fillDefaults()
	}
}

func (l *Link) fillDefaults() { l.Listen = cmp.Or(l.Listen, l.Address) }

func (h *HTTP) fillDefaults() {
	h.URL = tidyURL(h.URL)
	h.PublicURL = cmp.Or(tidyURL(h.PublicURL), h.URL)
	// An https URL with no certificate is a proxy's address, which says nothing of where to listen.
	if u, err := url.Parse(h.URL); err == nil && (u.Scheme == "https") == h.TLS.Enabled() {
		h.Listen = cmp.Or(h.Listen, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPorts[u.Scheme])))
	}
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// tidyURL spells a URL as a browser spells an origin.
func tidyURL(text string) string {
	text = strings.ToLower(strings.TrimSuffix(text, "/"))
	if scheme, _, ok := strings.Cut(text, "://"); ok && defaultPorts[scheme] != "" {
		text = strings.TrimSuffix(text, ":"+defaultPorts[scheme])
	}
	return text
}

func (f *Federation) resolvePaths(dir string) {
	paths := []*string{&f.Secrets.FederationFile, &f.Secrets.OperatorTokenFile, &f.CAFile}
	for i := range f.ATMs {
		paths = append(paths, &f.ATMs[i].Data)
	}
	for _, server := range f.Servers() {
		paths = append(paths, &server.TLS.CertFile, &server.TLS.KeyFile)
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}
