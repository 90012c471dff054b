// Package config describes a federation: its members and their addresses, where its secrets are, and
// the settings and accounts that a new bank starts with. One YAML file holds all of it, and every
// process of the bank reads the same file.
package config

import (
	"cmp"
	"fmt"
	"strings"

	"calbank/bank"
)

// The limits of a federation.
const (
	MinATMs     = 2
	MaxATMs     = 16
	MaxRTIs     = 3   // the first and its standbys
	maxAccounts = 100 // in the file; each costs a slow hash when the first ATM starts
)

// Names that no ATM may take.
const (
	RTIName   = "rti"
	PanelName = "panel"
)

// Federation is the configuration file.
type Federation struct {
	// Bank identifies the bank. Links and data folders of any other are refused.
	Bank    string  `yaml:"bank"`
	Secrets Secrets `yaml:"secrets"`
	// CAFile holds certificates that the panel trusts, beside the system's, when it calls the nodes.
	CAFile string `yaml:"ca_file,omitempty"`

	RTI   RTI   `yaml:"rti"`
	ATMs  []ATM `yaml:"atms"` // their order is part of the journal's order, so it is fixed without quorum
	Panel Panel `yaml:"panel"`
	// StandbyRTIs are used, in this order, while the first does not hear every ATM.
	StandbyRTIs []StandbyRTI `yaml:"standby_rtis,omitempty"`

	// Settings and Accounts are those of a new bank. Later changes are made from the panel.
	Settings Settings  `yaml:"settings"`
	Accounts []Account `yaml:"accounts,omitempty"`
}

// RTI places the run-time infrastructure.
type RTI struct {
	Link Link `yaml:"link"`
	HTTP HTTP `yaml:"http"`
}

// StandbyRTI places a further RTI.
type StandbyRTI struct {
	Name string `yaml:"name,omitempty"` // rti-2, rti-3 by default
	Link Link   `yaml:"link"`
	HTTP HTTP   `yaml:"http"`
}

// ATM places one ATM.
type ATM struct {
	Name string `yaml:"name"`
	Link Link   `yaml:"link"`
	HTTP HTTP   `yaml:"http"`
	Data string `yaml:"data"` // its folder
}

// Panel places the operator's panel.
type Panel struct {
	HTTP HTTP `yaml:"http"`
}

// Link is a member's end of the links between members.
type Link struct {
	Address string `yaml:"address"`          // HOST:PORT that the others dial
	Listen  string `yaml:"listen,omitempty"` // Address by default
}

// HTTP is a process's web server.
type HTTP struct {
	URL       string `yaml:"url"`                  // where the panel reaches it
	PublicURL string `yaml:"public_url,omitempty"` // where a browser does; URL by default
	Listen    string `yaml:"listen,omitempty"`     // URL's host and port by default
	// AllowedHosts are accepted in the Host header, beside those of the two URLs.
	AllowedHosts []string `yaml:"allowed_hosts,omitempty"`
	TLS          TLS      `yaml:"tls,omitempty"`
}

// TLS names the PEM files of a server's certificate and key. With none it serves plain HTTP.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// Enabled reports whether the server speaks TLS.
func (t TLS) Enabled() bool { return t != TLS{} }

// Account is an account that a new bank opens.
type Account struct {
	ID             bank.AccountID `yaml:"id"`
	PIN            string         `yaml:"pin"`
	Amount         bank.Cents     `yaml:"amount_cents"`
	OverdraftLimit bank.Cents     `yaml:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `yaml:"overdraft_fee_cents"`
}

// DemoAccounts returns the accounts of the demo, whose PINs are public.
func DemoAccounts() []Account {
	return []Account{
		{ID: "1001", PIN: "1111", Amount: 100_00, OverdraftFee: 30_00},
		{ID: "1002", PIN: "2222", Amount: 100_00, OverdraftLimit: 200_00, OverdraftFee: 30_00},
		{ID: "1003", PIN: "3333", OverdraftFee: 30_00},
	}
}

// ATMNames returns the ATMs' names in order.
func (f *Federation) ATMNames() []string {
	names := make([]string, len(f.ATMs))
	for i, atm := range f.ATMs {
		names[i] = atm.Name
	}
	return names
}

// RTIs returns the first RTI and then its standbys, each with its name.
func (f *Federation) RTIs() []StandbyRTI {
	all := []StandbyRTI{{RTIName, f.RTI.Link, f.RTI.HTTP}}
	for _, standby := range f.StandbyRTIs {
		standby.Name = cmp.Or(standby.Name, fmt.Sprintf("%s-%d", RTIName, len(all)+1))
		all = append(all, standby)
	}
	return all
}

// Server is the web server of a named process. It points into its Federation.
type Server struct {
	Name string
	*HTTP
}

// Servers returns that of every process.
func (f *Federation) Servers() []Server {
	servers := []Server{{RTIName, &f.RTI.HTTP}, {PanelName, &f.Panel.HTTP}}
	for i, atm := range f.ATMs {
		servers = append(servers, Server{atm.Name, &f.ATMs[i].HTTP})
	}
	for i, name := range f.RTINames()[1:] {
		servers = append(servers, Server{name, &f.StandbyRTIs[i].HTTP})
	}
	return servers
}

// RTINames returns the names of RTIs.
func (f *Federation) RTINames() (names []string) {
	for _, rti := range f.RTIs() {
		names = append(names, rti.Name)
	}
	return names
}

// MemberNames returns the ATMs' names and then the RTIs', which is how members are indexed.
func (f *Federation) MemberNames() []string { return append(f.ATMNames(), f.RTINames()...) }

// IndexOf returns the index of the named ATM.
func (f *Federation) IndexOf(name string) (int, error) {
	for i, atm := range f.ATMs {
		if strings.EqualFold(atm.Name, strings.TrimSpace(name)) {
			return i, nil
		}
	}
	return 0, fmt.Errorf("no ATM is named %q: the configuration has %s", name, strings.Join(f.ATMNames(), ", "))
}
