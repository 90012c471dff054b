package main

import (
	"context"
	"errors"

	"calbank/bank/atm"
	"calbank/cmd/internal/serve"
	"calbank/internal/process"
)

type serveCmd struct {
	Name string `required:"" env:"CALBANK_NAME" placeholder:"NAME" help:"Which of the configuration's ATMs this is."`
	serve.Flags
}

func (*serveCmd) Help() string {
	return `The members of a federation may start in any order. A new bank serves once all of its ATMs have been up
for 3 seconds, and a new or restored folder once a majority has let it in. SIGTERM or Ctrl-C stops it within 5 seconds.

Examples:

  atm serve --config calbank.yaml --name atm-1
  CALBANK_ATM_1_DATA=/var/lib/calbank atm serve --config calbank.yaml --name atm-1`
}

func (c *serveCmd) Run(ctx context.Context) error {
	options, err := c.Options(c.Name)
	if err != nil {
		return err
	}
	err = process.Profiled(c.Name, func() error { return serve.ATM(ctx, options, c.Name) })
	if errors.Is(err, atm.ErrRemoved) {
		options.Log.Info("left the bank", "cause", err)
		return nil
	}
	return err
}
