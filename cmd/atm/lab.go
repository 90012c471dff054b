package main

import (
	"context"
	"fmt"

	"calbank/bank"
	"calbank/cmd/atm/internal/lab"
	"calbank/config"
)

type labCmd struct {
	Out        string          `default:"lab-report" placeholder:"DIR" help:"Folder for the report, the CSV and the plots (default ./${default})."`
	Latencies  []config.Millis `name:"latency-ms" default:"0,10,25,50,90,110,160" help:"One-way latencies to put on every link."`
	Tolerances []config.Millis `name:"tolerance-ms" default:"0,30,100" help:"Tolerated inconsistencies."`
	MaxWait    config.Millis   `name:"max-wait-ms" default:"100" help:"Availability-first's bound on waiting."`
	Skews      []config.Millis `name:"skew-ms" default:"0,20,50,100" help:"How far to put one ATM's clock ahead."`
	Limits     []bank.Cents    `name:"limit-cents" default:"0,4000,10000,16000" help:"Stand-in limits to try in a partition, beside none."`
	Requests   int             `default:"60" help:"Withdrawals at each point."`
}

func (*labCmd) Help() string {
	return `Starts three ATMs of its own, sweeps latency, tolerance, mode, clock skew and quorum, partitions them, and
reports what customers saw beside what the theorem predicts. The default sweep takes about two minutes.

Examples:

  atm lab
  atm lab --latency-ms 0,20,40 --tolerance-ms 0 --out quick`
}

func (c *labCmd) Run(ctx context.Context, out *output) error {
	summary, err := lab.Run(ctx, lab.Options{
		Out: c.Out, Latencies: c.Latencies, Tolerances: c.Tolerances, MaxWait: c.MaxWait,
		Skews: c.Skews, Limits: c.Limits, Requests: c.Requests,
	}, out.stderr)
	if err != nil {
		return unlessCalledOff(ctx, err)
	}
	_, err = fmt.Fprint(out.stdout, summary)
	return err
}
