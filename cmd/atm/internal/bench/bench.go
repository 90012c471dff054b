// Package bench is `atm bench`. It starts a bank of its own, keeps it busy
// with withdrawals through its API, and audits its books afterwards.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/drive"
)

// The limits of a run. Every wait is kept in memory, and every account costs slow PIN hashes.
const (
	maxClients  = 1024
	maxAccounts = 256
	maxDuration = 10 * time.Minute
)

// Options describe a run.
type Options struct {
	drive.Options
	Over     drive.Transport
	Clients  int
	Accounts int
	Duration time.Duration
	Mode     config.Mode
	Quorum   bool
	Latency  time.Duration // one way, on every link
}

func (o Options) settings() config.Settings {
	settings := config.DefaultSettings()
	settings.Mode, settings.Quorum = o.Mode, o.Quorum
	return settings
}

func (o Options) validate() error {
	switch {
	case o.ATMs < config.MinATMs || o.ATMs > config.MaxATMs:
		return fmt.Errorf("--atms: want %d to %d, not %d", config.MinATMs, config.MaxATMs, o.ATMs)
	case o.Over != drive.HTTP && o.Over != drive.Socket:
		return fmt.Errorf("--over: want %s or %s, not %.40q", drive.HTTP, drive.Socket, o.Over)
	case o.Clients < 1 || o.Clients > maxClients:
		return fmt.Errorf("--clients: want 1 to %d, not %d", maxClients, o.Clients)
	case o.Accounts < 1 || o.Accounts > min(maxAccounts, o.Clients):
		return fmt.Errorf("--accounts: want 1 to %d and no more than --clients (%d), not %d", maxAccounts, o.Clients, o.Accounts)
	case o.Duration <= 0 || o.Duration > maxDuration:
		return fmt.Errorf("--duration: want more than 0 and at most %s, not %s", maxDuration, o.Duration)
	case o.Latency < 0 || o.Latency > fault.MaxDelay:
		return fmt.Errorf("--latency: want 0 to %s, not %s", fault.MaxDelay, o.Latency)
	}
	if err := o.settings().Validate(); err != nil {
		return fmt.Errorf("--%w", err)
	}
	return nil
}

// Run measures a new bank, telling progress how it goes. A failed audit is an error.
func Run(ctx context.Context, o Options, progress io.Writer) (_ Report, err error) {
	if err := o.validate(); err != nil {
		return Report{}, err
	}
	fmt.Fprintf(progress, "starting %d ATMs and the RTI\n", o.ATMs)
	r, err := drive.Start(ctx, o.Options)
	if err != nil {
		return Report{}, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()

	fmt.Fprintln(progress, "opening accounts and signing in")
	accounts, err := r.Open(ctx, o.Accounts, bank.MaxAmount)
	if err != nil {
		return Report{}, err
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	crowd, err := r.Gather(ctx, o.Over, r.ATMs, accounts, o.Clients)
	if err != nil {
		return Report{}, err
	}
	if err := r.SetQuorum(ctx, o.Quorum); err != nil {
		return Report{}, err
	}
	if err := errors.Join(r.Configure(ctx, api.PatchAll(o.settings())), r.SetFaults(ctx, drive.Latency(config.InMillis(o.Latency)))); err != nil {
		return Report{}, err
	}

	load := drive.Load{Duration: o.Duration, Progress: func(elapsed time.Duration, answers int) {
		fmt.Fprintf(progress, "%4.0f s of %s: %d answers, %.0f a second\n",
			elapsed.Seconds(), o.Duration, answers, float64(answers)/elapsed.Seconds())
	}}
	result, err := load.Run(ctx, crowd.Clients, r.PIDs()...)
	if err != nil {
		return Report{}, err
	}

	fmt.Fprintln(progress, "auditing the books")
	entries, err := r.Audit(ctx)
	return newReport(o, result, crowd, entries), err
}
