// Package rig runs a throwaway bank of real processes for the lab and the benchmarks. It drives the
// bank only through its HTTP API, and remembers what customers were told so that it can audit the books.
package rig

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/demo"
)

const (
	firstAccount = 900000 // clear of the demo's
	pin          = "2468"
	overdraftFee = 30_00

	pollInterval = 10 * time.Millisecond
	// longestSettle bounds a wait for the bank to catch up.
	longestSettle = 2 * time.Minute
)

// Options describe the bank.
type Options struct {
	ATMs       int
	Executable string // the atm command; "" for this process's own
	TempDir    string // where the bank's folder is made; "" for the system's default
}

// Rig is a running bank. It is for one goroutine, though its customers need not be.
type Rig struct {
	cluster  *demo.Cluster
	dir      string
	panel    *client.Client
	atms     []*client.Client // with the operator's token
	accounts []*Account
}

// Account is an account that a Rig opened.
type Account struct {
	id      bank.AccountID
	opening bank.Cents
	paid    atomic.Int64   // all that its customers were told was approved
	tokens  map[int]string // by ATM, since signing in is slow by design
}

// Paid returns the cash that the account's customers have been given.
func (a *Account) Paid() bank.Cents { return bank.Cents(a.paid.Load()) }

// Start starts a new bank with the default settings, on free loopback ports.
func Start(ctx context.Context, o Options) (*Rig, error) {
	dir, err := os.MkdirTemp(o.TempDir, "calbank-rig-")
	if err != nil {
		return nil, fmt.Errorf("making a folder for the bank: %w", err)
	}
	cluster, err := demo.Start(ctx, demo.Options{ATMs: o.ATMs, Dir: dir, Executable: o.Executable})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	info := cluster.Info()
	r := &Rig{cluster: cluster, dir: dir, panel: client.New(info.Panel, info.OperatorToken)}
	for _, node := range info.Nodes[:o.ATMs] {
		r.atms = append(r.atms, client.New(node.URL, info.OperatorToken))
	}
	return r, nil
}

// Close ends the processes and removes their data.
func (r *Rig) Close() error { return errors.Join(r.cluster.Close(), os.RemoveAll(r.dir)) }

// ATMs returns the number of ATMs.
func (r *Rig) ATMs() int { return len(r.atms) }

// Name returns the name of ATM i.
func (r *Rig) Name(i int) string { return r.cluster.Info().Nodes[i].Name }

// PIDs returns the process ids of the ATMs and then the RTI.
func (r *Rig) PIDs() []int {
	var pids []int
	for _, node := range r.cluster.Info().Nodes {
		pids = append(pids, node.PID)
	}
	return pids
}

// Configure replaces the settings of every ATM.
func (r *Rig) Configure(ctx context.Context, settings config.Settings) error {
	change, err := r.panel.PatchSettings(ctx, api.PatchAll(settings))
	return applied("settings", change.Unreachable, err)
}

// SetFaults replaces all faults.
func (r *Rig) SetFaults(ctx context.Context, spec fault.Spec) error {
	change, err := r.panel.SetFaults(ctx, spec)
	return applied("faults", change.Unreachable, err)
}

func applied(what string, unreachable []string, err error) error {
	if err == nil && len(unreachable) > 0 {
		err = fmt.Errorf("%s did not answer", strings.Join(unreachable, ", "))
	}
	if err != nil {
		return fmt.Errorf("setting the %s: %w", what, err)
	}
	return nil
}

// Latency returns the faults that delay every link by one amount, one way.
func Latency(latency config.Millis) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: float64(latency)}}}
}

// Open opens n accounts with a balance and no overdraft limit, and waits until every ATM has them.
func (r *Rig) Open(ctx context.Context, n int, balance bank.Cents) ([]*Account, error) {
	var opened []*Account
	for range n {
		a := &Account{id: bank.AccountID(fmt.Sprint(firstAccount + len(r.accounts))), opening: balance, tokens: map[int]string{}}
		request := api.NewAccount{ID: a.id, PIN: pin, Amount: balance, OverdraftFee: overdraftFee}
		if _, err := r.panel.OpenAccount(ctx, request); err != nil {
			return nil, fmt.Errorf("opening account %s: %w", a.id, err)
		}
		r.accounts, opened = append(r.accounts, a), append(opened, a)
	}
	return opened, r.AwaitSettled(ctx)
}

// Customer connects someone who withdraws amount from an account at ATM i, until ctx ends.
func (r *Rig) Customer(ctx context.Context, i int, account *Account, amount bank.Cents) (*Customer, error) {
	if account.tokens[i] == "" {
		session, err := r.atms[i].Login(ctx, account.id, pin)
		if err != nil {
			return nil, fmt.Errorf("signing in at %s: %w", r.Name(i), err)
		}
		account.tokens[i] = session.Token()
	}
	address, err := url.Parse(r.atms[i].URL())
	if err != nil {
		return nil, err
	}
	return dial(ctx, address.Host, account.tokens[i], amount, &account.paid)
}

// Statuses returns what each ATM says of itself.
func (r *Rig) Statuses(ctx context.Context) ([]atm.Status, error) {
	var statuses []atm.Status
	for i, node := range r.atms {
		state, err := node.State(ctx)
		if err != nil {
			return nil, fmt.Errorf("asking %s for its state: %w", r.Name(i), err)
		}
		statuses = append(statuses, *state.Status)
	}
	return statuses, nil
}

// AwaitFrontier waits until every ATM has settled all that was stamped up to t.
func (r *Rig) AwaitFrontier(ctx context.Context, t time.Time) error {
	return r.awaitAll(ctx, func(s, _ atm.Status) bool { return s.Frontier >= bank.Stamp(t.UnixNano()) })
}

// AwaitSettled waits until every ATM has settled every entry. No customer may be active.
func (r *Rig) AwaitSettled(ctx context.Context) error {
	return r.awaitAll(ctx, func(s, first atm.Status) bool {
		return s.Unsettled == 0 && s.Waiting == 0 && s.Totals.Entries == first.Totals.Entries
	})
}

func (r *Rig) awaitAll(ctx context.Context, done func(s, first atm.Status) bool) error {
	return await(ctx, func() (string, error) {
		statuses, err := r.Statuses(ctx)
		for _, s := range statuses {
			if !done(s, statuses[0]) {
				return fmt.Sprintf("%s has settled %d entries, with %d to go, and is %.0f ms behind its clock",
					s.Name, s.Totals.Entries, s.Unsettled, s.Lag), nil
			}
		}
		return "", err
	})
}

// await polls until lacking returns "" or an error.
func await(ctx context.Context, lacking func() (string, error)) error {
	for began := time.Now(); ; {
		lack, err := lacking()
		if err != nil || lack == "" {
			return err
		}
		if time.Since(began) > longestSettle {
			return fmt.Errorf("after %s, %s", longestSettle, lack)
		}
		if err := Sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}

// Restart kills ATM i and returns how long it took from starting it again until it was ready to serve.
// Its customers must connect anew.
func (r *Rig) Restart(ctx context.Context, i int) (time.Duration, error) {
	if err := r.cluster.Kill(r.Name(i)); err != nil {
		return 0, err
	}
	for _, account := range r.accounts {
		delete(account.tokens, i)
	}
	began := time.Now()
	if err := r.cluster.Start(r.Name(i)); err != nil {
		return 0, err
	}
	err := await(ctx, func() (string, error) {
		if err := r.atms[i].Ready(ctx); err != nil {
			return fmt.Sprintf("%s is not ready: %v", r.Name(i), err), nil
		}
		return "", nil
	})
	return time.Since(began), err
}
