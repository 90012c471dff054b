package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"calbank/cmd/atm/internal/authority"
	"calbank/config"
)

type initCmd struct {
	Hosts        []string `arg:"" name:"host" help:"The host of each ATM, 2 to 16 of them. A host may be named twice."`
	Dir          string   `default:"." placeholder:"DIR" help:"Where to write calbank.yaml and secrets/ (default: here)."`
	RTI          string   `name:"rti" placeholder:"HOST" help:"The RTI's host (default: the first ATM's)."`
	Panel        string   `default:"127.0.0.1" placeholder:"HOST" help:"The panel's host (default: ${default}, wherever you run it)."`
	Port         int      `default:"8080" help:"The panel's port. The ATMs' pages take the ones after it, and then the RTI."`
	LinkPort     int      `default:"7400" help:"The port of the RTI's links. The ATMs' take the ones after it."`
	Bank         string   `placeholder:"NAME" help:"The bank's name (default: a random one)."`
	PlainHTTP    bool     `name:"plain-http" help:"Make no certificates, because a proxy of yours encrypts the pages and the API."`
	DemoAccounts bool     `help:"Start with the demo's accounts, whose PINs are public."`
}

func (*initCmd) Help() string {
	return `Never overwrites a configuration or a secret. A process on a host other than loopback serves HTTPS, with a
certificate from an authority of the bank's own.

Examples:

  atm init north.example south.example 192.0.2.7 --rti hub.example
  atm init localhost localhost --dir trial --demo-accounts`
}

func (c *initCmd) Run(out *output) error {
	hosts := strings.Fields(strings.ReplaceAll(strings.Join(c.Hosts, " "), ",", " "))
	if len(hosts) < config.MinATMs || len(hosts) > config.MaxATMs {
		return fmt.Errorf("name %d to %d hosts, one for each ATM, not %d", config.MinATMs, config.MaxATMs, len(hosts))
	}
	layout := config.Layout{
		Quorum: len(hosts) >= 3, // two have no fault tolerance: their majority is both
		Bank:   cmp.Or(c.Bank, config.NewBankID()), ATMHosts: hosts, RTIHost: cmp.Or(c.RTI, hosts[0]), PanelHost: c.Panel,
		Port: c.Port, LinkPort: c.LinkPort, PlainHTTP: c.PlainHTTP,
	}
	if c.DemoAccounts {
		layout.Accounts = config.DemoAccounts()
	}
	keyFile, caFile := filepath.Join(c.Dir, authority.KeyFile), ""
	path, err := layout.Create(c.Dir, func(f *config.Federation) error {
		caFile = f.CAFile
		_, err := authority.Certify(f, keyFile)
		return err
	})
	if err != nil {
		return err
	}

	fmt.Fprintf(out.stdout, "Wrote %s and the secrets folder beside it. Copy both to each host, and run:\n\n", path)
	fmt.Fprintf(out.stdout, "  rti --config %s  # on %s\n", path, layout.RTIHost)
	for i, name := range config.DefaultNames(len(hosts)) {
		fmt.Fprintf(out.stdout, "  atm serve --config %s --name %s  # on %s\n", path, name, hosts[i])
	}
	fmt.Fprintf(out.stdout, "  atm panel --config %s  # on %s\n", path, layout.PanelHost)
	switch {
	case caFile != "":
		fmt.Fprintf(out.stdout, "\nAll that crosses the network is encrypted. "+
			"A browser or curl must trust %s to reach an ATM directly.\n", caFile)
		fmt.Fprintf(out.stdout,
			"Keep %s here, and copy it to no host: `atm certify` needs it to add or renew a certificate.\n", keyFile)
	case c.PlainHTTP:
		fmt.Fprintln(out.stdout,
			"\nThe links are encrypted. PINs and the operator's token are not, until each url in the file is your proxy's.")
	}
	return nil
}
