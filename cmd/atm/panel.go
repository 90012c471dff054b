package main

import (
	"context"

	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/internal/process"
)

type panelCmd struct {
	serve.Flags
}

func (*panelCmd) Help() string {
	return `Prints a link that signs in, on standard output. The panel is no member of the federation and keeps
nothing of it: the bank runs without it.

Examples:

  atm panel --config calbank.yaml
  atm panel --config calbank.yaml >/dev/null   keeps the link out of a service's log`
}

func (c *panelCmd) Run(ctx context.Context) error {
	options, err := c.Options(config.PanelName)
	if err != nil {
		return err
	}
	return process.Profiled(config.PanelName, func() error {
		panel, err := serve.OpenPanel(options, nil)
		if err != nil {
			return err
		}
		_ = serve.Welcome(process.Stdout, options, panel.SignInLink()) // an Outlet never fails
		return panel.Serve(ctx)
	})
}
