package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"calbank/cmd/atm/internal/demo"
	"calbank/config"
	"calbank/internal/experiment/library"
	"calbank/internal/process"
)

type demoCmd struct {
	ATMs      *int   `name:"atms" placeholder:"3" help:"Number of ATMs in a new bank, 2 to 16."`
	RTIs      *int   `name:"rtis" placeholder:"1" help:"Number of RTIs, 1 to 3. All but the first stand by."`
	Port      int    `default:"8080" help:"The panel's port; the ATMs take the ones after it. 0 takes free ports."`
	Data      string `default:"calbank-data" placeholder:"DIR" help:"Data folder (default ./${default}). The same one again resumes the same bank."`
	Config    string `placeholder:"FILE" help:"Take a new bank's settings, accounts and ATM names from this configuration."`
	Scenarios string `placeholder:"DIR" help:"Also offer each experiment in this folder on the panel."`
	Fresh     bool   `help:"Move the data folder's bank aside, and start a new one."`
	Class     bool   `help:"Let students join by phone. This opens the pages to the local network, over plain HTTP."`
	Host      string `placeholder:"HOST" help:"Where the students reach this machine (default: its address on the local network)."`
	process.LogFlags
	// UntilStdinCloses is for a program that runs a throwaway bank, which must not outlive it.
	UntilStdinCloses bool `hidden:""`
}

func (*demoCmd) Help() string {
	return `Starts the RTI and the ATMs as separate processes on loopback, serves the panel, and prints a link
that signs in to it. Ctrl-C stops them all. While the bank is up, DIR/demo.json holds its URLs, process
ids and operator's token.

Examples:

  atm demo
  atm demo --atms 5 --port 9000 --data five-atms
  atm demo --class --fresh`
}

// Validate is called by kong.
func (c *demoCmd) Validate() error {
	if c.ATMs != nil && (*c.ATMs < config.MinATMs || *c.ATMs > config.MaxATMs) {
		return fmt.Errorf("--atms must be %d to %d, not %d", config.MinATMs, config.MaxATMs, *c.ATMs)
	}
	if c.RTIs != nil && (*c.RTIs < 1 || *c.RTIs > config.MaxRTIs) {
		return fmt.Errorf("--rtis must be 1 to %d, not %d", config.MaxRTIs, *c.RTIs)
	}
	return nil
}

func (c *demoCmd) Run(ctx context.Context, out *output) error {
	seed, err := config.LoadSeed(c.Config, os.Environ())
	if err != nil {
		return err
	}
	if c.UntilStdinCloses {
		ctx = process.UntilClosed(ctx, os.Stdin)
	}
	options := demo.Options{
		Dir: c.Data, Port: c.Port, Names: seed.ATMs, RTIs: *cmp.Or(c.RTIs, new(1+seed.Standbys)), Settings: &seed.Settings, Accounts: seed.Accounts,
		Fresh: c.Fresh, Class: c.Class, Host: c.Host, Log: out.stderr, LogFlags: c.LogFlags,
	}
	if c.Scenarios != "" {
		if options.Experiments, err = library.ReadFolder(c.Scenarios); err != nil {
			return fmt.Errorf("--scenarios: %w", err)
		}
	}
	if c.ATMs != nil {
		options.ATMs = *c.ATMs
	}
	return process.Profiled(config.PanelName, func() error {
		cluster, err := demo.Start(ctx, options)
		if err != nil {
			if ctx.Err() != nil {
				return nil // Ctrl-C during the start
			}
			return err
		}
		if err = cluster.Welcome(process.Stdout); err == nil {
			<-ctx.Done()
		}
		return errors.Join(err, cluster.Close())
	})
}
