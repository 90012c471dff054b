package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/drive"
)

const (
	linkDelay = 25 * time.Millisecond
	warmUp    = 500 * time.Millisecond
)

// setup is the kind of bank that a row measures.
type setup struct {
	atms   int // three if left out
	quorum bool
	delay  time.Duration // one way, on every link
}

// testBank is a new bank with one account open.
type testBank struct {
	*drive.Demo
	setup  setup
	hot    []*drive.Account
	crowds []*drive.Crowd
}

// withBank calls use with a new bank, and then heals the bank and audits it.
func (s suite) withBank(ctx context.Context, kind setup, use func(*testBank) error) (err error) {
	r, err := drive.Start(ctx, drive.Options{ATMs: cmp.Or(kind.atms, members), Executable: s.atm, TempDir: s.tempDir})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	b := &testBank{Demo: r, setup: kind}
	if b.hot, err = r.Open(ctx, 1, bank.MaxAmount); err != nil {
		return err
	}
	if err := r.SetQuorum(ctx, kind.quorum); err != nil {
		return err
	}
	if err := r.SetFaults(ctx, drive.Latency(config.InMillis(kind.delay))); err != nil {
		return err
	}
	if kind.delay > 0 { // the ATMs set their pace by the distances that they measure
		if err := drive.Sleep(ctx, time.Second); err != nil {
			return err
		}
	}
	if err := use(b); err != nil {
		return err
	}
	for _, crowd := range b.crowds {
		if n := crowd.Declined.Load(); n > 0 {
			return fmt.Errorf("%d withdrawals were declined, so the figures would not be those of paying out", n)
		}
	}
	if err := r.SetFaults(ctx, fault.Spec{}); err != nil {
		return err
	}
	_, err = r.Audit(ctx)
	return err
}

// withBoth calls use with a new bank, and a new etcd with the same delay.
func (s suite) withBoth(ctx context.Context, kind setup, use func(*testBank, *etcdCluster) error) error {
	return s.withBank(ctx, kind, func(b *testBank) error {
		return s.withEtcd(ctx, kind.delay, func(e *etcdCluster) error { return use(b, e) })
	})
}

// change applies the default settings, as edit changes them.
func (b *testBank) change(ctx context.Context, edit func(*config.Settings)) error {
	settings := config.DefaultSettings()
	settings.Quorum = b.setup.quorum
	edit(&settings)
	return b.Configure(ctx, api.PatchAll(settings))
}

func (b *testBank) cutOffLast(ctx context.Context) error {
	return b.SetFaults(ctx, drive.Partition(b.ATMs[len(b.ATMs)-1]))
}

// under returns the bank with n clients on these accounts, over one socket for each ATM.
func (b *testBank) under(ctx context.Context, n int, accounts []*drive.Account) (contender, error) {
	return b.underAt(ctx, drive.Socket, b.ATMs, n, accounts)
}

// underAt is under with a choice of transport and of ATMs.
func (b *testBank) underAt(ctx context.Context, over drive.Transport, atms []string, n int, accounts []*drive.Account) (contender, error) {
	crowd, err := b.Gather(ctx, over, atms, accounts, n)
	if err != nil {
		return contender{}, err
	}
	b.crowds = append(b.crowds, crowd)
	return contender{clients: crowd.Clients, pids: b.PIDs()}, nil
}

// provisional counts the answers so far that were not final.
func (b *testBank) provisional() (n int64) {
	for _, crowd := range b.crowds {
		n += crowd.Provisional.Load()
	}
	return n
}

// contender is a system under test, with its clients.
type contender struct {
	clients []drive.Client
	pids    []int
}

func (c contender) runFor(ctx context.Context, d time.Duration) (drive.Result, error) {
	return drive.Load{Duration: d}.Run(ctx, c.clients, c.pids...)
}

// oneAtATime makes the clients into one, which asks through each of them in turn.
func (c contender) oneAtATime() contender {
	turn := 0
	return contender{pids: c.pids, clients: []drive.Client{func() error {
		turn++
		return c.clients[turn%len(c.clients)]()
	}}}
}

// A trial runs for about so long, and returns one figure.
type trial func(context.Context, time.Duration) (float64, error)

// rate is the trial whose figure is the answers a second.
func (c contender) rate(ctx context.Context, d time.Duration) (float64, error) {
	result, err := c.runFor(ctx, d)
	return result.Rate(), err
}

// medianWait is the trial whose figure is a time.Duration.
func (c contender) medianWait(ctx context.Context, d time.Duration) (float64, error) {
	result, err := c.runFor(ctx, d)
	return float64(result.Percentile(50)), err
}

// race runs the trials in turn, for several rounds, so that a drift in the machine's speed meets
// them all alike. It returns each one's median figure.
func race(ctx context.Context, rounds int, d time.Duration, trials ...trial) (medians []float64, err error) {
	figures := make([][]float64, len(trials))
	for _, length := range slices.Concat([]time.Duration{warmUp}, slices.Repeat([]time.Duration{d}, rounds)) {
		for i, run := range trials {
			figure, err := run(ctx, length)
			if err != nil {
				return nil, err
			}
			figures[i] = append(figures[i], figure)
		}
	}
	for _, all := range figures {
		medians = append(medians, slices.Sorted(slices.Values(all[1:]))[rounds/2])
	}
	return medians, nil
}
