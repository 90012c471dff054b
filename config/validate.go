package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"calbank/bank"
)

var (
	bankPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	// Names appear in URLs, cookies, folders and environment variables.
	namePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,31}$`)
	hostPattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]*$`)
	pinPattern  = regexp.MustCompile(`^[0-9]{4,12}$`)
)

// Validate names the first value that is wrong.
func (f *Federation) Validate() error {
	if f.Bank == "" {
		return invalid("bank", "missing: give the bank a name, such as my-bank")
	}
	if !bankPattern.MatchString(f.Bank) {
		return invalid("bank", "want up to 64 letters, digits, dots and dashes, not %.70q", f.Bank)
	}
	if len(f.ATMs) == 0 {
		return invalid("atms", "missing: list %d to %d ATMs", MinATMs, MaxATMs)
	}
	return cmp.Or(f.validateSeed(), within("secrets", f.Secrets.validate()), f.validatePlaces())
}

func (f *Federation) validateSeed() error {
	if len(f.ATMs) > 0 {
		if err := ValidateNames(f.ATMNames()); err != nil {
			return err
		}
		if err := f.Settings.Tolerances.CheckNames(f.ATMNames()); err != nil {
			return within("settings", err)
		}
	}
	return cmp.Or(f.validateStandbys(), within("settings", f.Settings.Validate()), ValidateAccounts(f.Accounts))
}

func (f *Federation) validateStandbys() error {
	if len(f.StandbyRTIs) >= MaxRTIs {
		return invalid("standby_rtis", "want at most %d, not %d", MaxRTIs-1, len(f.StandbyRTIs))
	}
	taken := append(f.ATMNames(), RTIName, PanelName)
	for i, name := range f.RTINames()[1:] {
		switch path := fmt.Sprintf("standby_rtis[%d].name", i); {
		case !namePattern.MatchString(name):
			return invalid(path, "want up to 32 lower-case letters, digits and dashes, such as rti-2, not %.60q", name)
		case slices.Contains(taken, name):
			return invalid(path, "another process is already named %s", name)
		}
		taken = append(taken, name)
	}
	return nil
}

// ValidateName checks how a member's name is spelled.
func ValidateName(name string) error {
	if !namePattern.MatchString(name) {
		return invalid("name", "want up to 32 lower-case letters, digits and dashes, such as atm-4, not %.60q", name)
	}
	return nil
}

// ParsePlace checks a member's link address and URL as the file's are checked, and returns the URL tidied.
func ParsePlace(link, url string) (string, error) {
	url = tidyURL(strings.TrimSpace(url))
	return url, cmp.Or(validateAddress("link", strings.TrimSpace(link)), validateURL("url", url))
}

// ValidateNames checks the number of a bank's ATMs and their names.
func ValidateNames(names []string) error {
	if len(names) < MinATMs || len(names) > MaxATMs {
		return invalid("atms", "want %d to %d ATMs, not %d", MinATMs, MaxATMs, len(names))
	}
	for i, name := range names {
		path := fmt.Sprintf("atms[%d].name", i)
		switch {
		case !namePattern.MatchString(name):
			return invalid(path, "want up to 32 lower-case letters, digits and dashes, such as atm-1, not %.60q", name)
		case name == RTIName || name == PanelName:
			return invalid(path, "%q is reserved", name)
		case slices.Contains(names[:i], name):
			return invalid(path, "another ATM is already named %s", name)
		}
	}
	return nil
}

// within puts a section's name before the path of a *fieldError.
func within(section string, err error) error {
	if bad, ok := errors.AsType[*fieldError](err); ok {
		return &fieldError{path: section + "." + bad.path, problem: bad.problem}
	}
	return err
}

func (s Secrets) validate() error {
	switch {
	case s.FederationFile == "":
		return invalid("federation_file", "needs a path")
	case s.OperatorTokenFile == "":
		return invalid("operator_token_file", "needs a path")
	case s.OperatorTokenFile == s.FederationFile:
		return invalid("operator_token_file", "must not be the federation's secret")
	}
	return nil
}

func (f *Federation) validatePlaces() error {
	taken := places{}
	if err := taken.addMember("rti", f.RTI.Link, f.RTI.HTTP); err != nil {
		return err
	}
	for i, atm := range f.ATMs {
		if err := taken.addMember(fmt.Sprintf("atms[%d]", i), atm.Link, atm.HTTP); err != nil {
			return err
		}
	}
	for i, standby := range f.StandbyRTIs {
		if err := taken.addMember(fmt.Sprintf("standby_rtis[%d]", i), standby.Link, standby.HTTP); err != nil {
			return err
		}
	}
	return taken.addServer("panel.http", f.Panel.HTTP)
}

// places maps each advertised HOST:PORT to the path that gave it, since no two may be the same.
type places map[string]string

func (p places) addMember(path string, link Link, server HTTP) error {
	if err := within(path+".link", link.validate()); err != nil {
		return err
	}
	return cmp.Or(p.add(path+".link.address", link.Address), p.addServer(path+".http", server))
}

func (p places) addServer(path string, server HTTP) error {
	if err := within(path, server.validate()); err != nil {
		return err
	}
	_, address, _ := strings.Cut(server.URL, "://")
	return p.add(path+".url", address)
}

func (p places) add(path, address string) error {
	address = strings.ToLower(address)
	if first, ok := p[address]; ok {
		return invalid(path, "%s is already used by %s", address, first)
	}
	p[address] = path
	return nil
}

func (l Link) validate() error {
	return cmp.Or(validateAddress("address", l.Address), validateListen(l.Listen))
}

func validateAddress(key, address string) error {
	switch host, ok := hostOf(address); {
	case address == "":
		return invalid(key, "missing: give the HOST:PORT that the other members dial")
	case !ok:
		return invalid(key, "want HOST:PORT with a port from 1 to 65535, not %.80q", address)
	case !reachable(host):
		return invalid(key, "nobody can dial %q: name the host here, and put that under listen", address)
	}
	return nil
}

func (h HTTP) validate() error {
	if h.URL == "" {
		return invalid("url", "missing: give one such as http://HOST:8081")
	}
	if err := cmp.Or(validateURL("url", h.URL), validateURL("public_url", h.PublicURL)); err != nil {
		return err
	}
	switch {
	case (h.TLS.CertFile == "") != (h.TLS.KeyFile == ""):
		return invalid("tls", "give both cert_file and key_file")
	case h.TLS.Enabled() && !strings.HasPrefix(h.URL, "https:"):
		return invalid("url", "must begin with https:// when tls is set")
	case h.Listen == "":
		return invalid("url", "https needs tls, or listen if a proxy serves it")
	}
	for _, host := range h.AllowedHosts {
		if !validHost(host) {
			return invalid("allowed_hosts", "want host names or IP addresses with no scheme or port, not %.80q", host)
		}
	}
	return validateListen(h.Listen)
}

func validateURL(key, text string) error {
	u, err := url.Parse(text)
	if err != nil || defaultPorts[u.Scheme] == "" || text != u.Scheme+"://"+u.Host {
		return invalid(key, "want http://HOST:PORT or https://HOST:PORT with no path, not %.80q", text)
	}
	host, ok := hostOf(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPorts[u.Scheme])))
	if !ok {
		return invalid(key, "want a host name or IP address, and a port from 1 to 65535, not %.80q", text)
	}
	if !reachable(host) {
		return invalid(key, "nobody can reach %q: name the host here, and put that under listen", text)
	}
	return nil
}

func validateListen(address string) error {
	if _, ok := hostOf(address); !ok {
		return invalid("listen", "want HOST:PORT or :PORT with a port from 1 to 65535, not %.80q", address)
	}
	return nil
}

// hostOf returns the host, which may be empty, of a well-formed HOST:PORT.
func hostOf(address string) (host string, ok bool) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", false
	}
	number, err := strconv.ParseUint(port, 10, 16)
	return host, err == nil && number != 0 && (host == "" || validHost(host))
}

func validHost(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil || hostPattern.MatchString(host)
}

func reachable(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host != "" && (err != nil || !ip.IsUnspecified())
}

// ValidateAccounts names the first of a new bank's accounts that is wrong.
func ValidateAccounts(accounts []Account) error {
	if len(accounts) > maxAccounts {
		return invalid("accounts", "at most %d: open the others from the panel", maxAccounts)
	}
	for i, account := range accounts {
		path := fmt.Sprintf("accounts[%d]", i)
		if err := within(path, account.validate()); err != nil {
			return err
		}
		if slices.ContainsFunc(accounts[:i], func(a Account) bool { return a.ID == account.ID }) {
			return invalid(path+".id", "account %s is already listed", account.ID)
		}
	}
	return nil
}

func (a Account) validate() error {
	if id, err := bank.ParseAccountID(string(a.ID)); err != nil || id != a.ID {
		return invalid("id", "want 4 to 19 digits, not %.40q", a.ID)
	}
	if !pinPattern.MatchString(a.PIN) {
		return invalid("pin", "want 4 to 12 digits")
	}
	return cmp.Or(
		validateCents("amount_cents", a.Amount),
		validateCents("overdraft_limit_cents", a.OverdraftLimit),
		validateCents("overdraft_fee_cents", a.OverdraftFee),
	)
}

func validateCents(key string, amount bank.Cents) error {
	if amount < 0 || amount > bank.MaxAmount {
		return invalid(key, "want 0 to %d cents, not %d", int64(bank.MaxAmount), int64(amount))
	}
	return nil
}
