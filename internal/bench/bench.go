// Package bench is the load generator behind `atm bench`. It starts a bank of its own, keeps it busy
// with withdrawals through the HTTP API, and audits its books afterwards.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/rig"
)

// The limits of a run. Every wait is kept in memory, and every account costs slow PIN hashes.
const (
	maxClients  = 1024
	maxAccounts = 256
	maxDuration = 10 * time.Minute
)

// Options describe a run.
type Options struct {
	rig.Options
	Clients  int
	Accounts int
	Duration time.Duration
	Mode     config.Mode
	Latency  time.Duration // one way, on every link
}

func (o Options) settings() config.Settings {
	settings := config.DefaultSettings()
	settings.Mode = o.Mode
	return settings
}

func (o Options) validate() error {
	switch {
	case o.ATMs < config.MinATMs || o.ATMs > config.MaxATMs:
		return fmt.Errorf("--atms: want %d to %d, not %d", config.MinATMs, config.MaxATMs, o.ATMs)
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
	r, err := rig.Start(ctx, o.Options)
	if err != nil {
		return Report{}, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()

	fmt.Fprintln(progress, "opening accounts and signing in")
	accounts, err := r.Open(ctx, o.Accounts, bank.MaxAmount)
	if err != nil {
		return Report{}, err
	}
	crowd, err := Gather(ctx, r, accounts, o.Clients)
	if err != nil {
		return Report{}, err
	}
	defer crowd.Close()
	if err := errors.Join(r.Configure(ctx, o.settings()), r.SetFaults(ctx, rig.Latency(config.InMillis(o.Latency)))); err != nil {
		return Report{}, err
	}

	load := Load{Duration: o.Duration, Progress: func(elapsed time.Duration, answers int) {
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

// Crowd is customers who each withdraw a cent at a time.
type Crowd struct {
	// Clients take the ATMs in turn: client k is at ATM k modulo their number.
	Clients []Client
	// Provisional and Declined count such answers.
	Provisional, Declined atomic.Int64

	customers []*rig.Customer
}

// Gather connects n customers, spread evenly over the ATMs and the accounts.
func Gather(ctx context.Context, r *rig.Rig, accounts []*rig.Account, n int) (*Crowd, error) {
	c := &Crowd{}
	for k := range n {
		// Neighbours share an account, so that it is used at several ATMs at once.
		customer, err := r.Customer(ctx, k%r.ATMs(), accounts[k*len(accounts)/n], 1)
		if err != nil {
			c.Close()
			return nil, err
		}
		c.customers = append(c.customers, customer)
		c.Clients = append(c.Clients, func() error { return c.count(customer.Withdraw()) })
	}
	return c, nil
}

func (c *Crowd) count(answer rig.Answer, err error) error {
	if err == nil && !answer.Final {
		c.Provisional.Add(1)
	}
	if err == nil && !answer.Approved() {
		c.Declined.Add(1)
	}
	return err
}

// Close hangs up.
func (c *Crowd) Close() {
	for _, customer := range c.customers {
		customer.Close()
	}
}
