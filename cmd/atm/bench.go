package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"calbank/cmd/atm/internal/bench"
	"calbank/config"
	"calbank/internal/drive"
)

type benchCmd struct {
	Clients  int           `default:"64" help:"Clients, spread over the ATMs. Each asks again as soon as it is answered."`
	Accounts int           `default:"1" help:"Accounts, spread over the clients."`
	Over     string        `default:"http" help:"Or socket, for one WebSocket at each ATM."`
	Duration time.Duration `default:"10s" help:"How long to keep the load on."`
	Mode     string        `default:"consistency-first" help:"Or availability-first."`
	Quorum   bool          `help:"Turn quorum on, so that the majority goes on without an ATM that trails."`
	Latency  time.Duration `default:"0s" help:"One-way latency on every link, such as 25ms."`
	ATMs     int           `name:"atms" default:"3" help:"Number of ATMs, 2 to 16."`
	TempDir  string        `placeholder:"DIR" help:"A folder on the disk to measure (default: the system's temporary one)."`
	JSON     bool          `help:"Print the report as JSON."`
}

func (*benchCmd) Help() string {
	return `Starts a throwaway bank, keeps it busy with withdrawals through its API, prints throughput and
percentiles, and audits the books.

Examples:

  atm bench
  atm bench --over socket --accounts 64
  atm bench --clients 256 --latency 25ms --mode availability-first`
}

func (c *benchCmd) Run(ctx context.Context, out *output) error {
	report, err := bench.Run(ctx, bench.Options{
		Options: drive.Options{ATMs: c.ATMs, TempDir: c.TempDir},
		Clients: c.Clients, Accounts: c.Accounts, Duration: c.Duration, Latency: c.Latency, Quorum: c.Quorum,
		Mode: config.Mode(strings.ToLower(strings.TrimSpace(c.Mode))),
		Over: drive.Transport(strings.ToLower(strings.TrimSpace(c.Over))),
	}, out.stderr)
	if err != nil {
		return unlessCalledOff(ctx, err)
	}
	if !c.JSON {
		_, err = fmt.Fprint(out.stdout, report)
		return err
	}
	encoder := json.NewEncoder(out.stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}
