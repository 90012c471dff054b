package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"calbank/cmd/atm/internal/authority"
	"calbank/config"
)

type certifyCmd struct {
	Config    string `required:"" env:"CALBANK_CONFIG" placeholder:"FILE" help:"The bank's configuration."`
	Authority string `placeholder:"FILE" help:"The authority's key (default: authority.key, beside the configuration)."`
}

func (*certifyCmd) Help() string {
	return `Run it where atm init ran, after adding a process or changing a host, and to renew. Each process that has
tls in the file gets a new key and certificate. The old ones stay good until they expire, so only the hosts
that need the new ones have to be given them.

Example:

  atm certify --config calbank.yaml`
}

func (c *certifyCmd) Run(out *output) error {
	f, err := config.Load(c.Config, os.Environ())
	if err != nil {
		return err
	}
	done, err := authority.Certify(f, cmp.Or(c.Authority, filepath.Join(filepath.Dir(c.Config), authority.KeyFile)))
	if err != nil {
		return err
	}
	for _, d := range done {
		if d.Until.IsZero() {
			fmt.Fprintf(out.stdout, "%s keeps its certificate, which is another authority's.\n", d.Name)
		} else {
			fmt.Fprintf(out.stdout, "%s is certified until %s, as %s.\n", d.Name, d.Until.Format(time.DateOnly),
				strings.Join(d.Hosts, ", "))
		}
	}
	fmt.Fprintln(out.stdout, "A process uses its new certificate once the files are on its host and it has restarted.")
	return nil
}
