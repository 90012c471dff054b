package main

import (
	"context"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/internal/drive"
)

// The rows in this file set the bank's throughput against its peers'.

const clients = 64

// against compares two rates. With a factor of 0 there is no target.
func against(what string, ours, factor float64, peer string, theirs float64) line {
	times := ours / theirs
	l := line{what: what, measured: fmt.Sprintf("%.2f ×: %.0f/s (%s: %.0f/s)", times, ours, peer, theirs), met: times >= factor}
	if factor > 0 {
		l.target = fmt.Sprintf("≥ %g × %s", factor, peer)
	}
	return l
}

func (s suite) throughput(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{quorum: true}, func(b *testBank, e *etcdCluster) error {
		return s.withPostgres(ctx, clients, func(p *postgresCluster) (err error) {
			lines, err = compareThroughput(ctx, b, e, p)
			return err
		})
	})
	return lines, err
}

func compareThroughput(ctx context.Context, b *testBank, e *etcdCluster, p *postgresCluster) ([]line, error) {
	const etcd, hot, many, hotHTTP, manyHTTP, manyOff, hotPostgres, manyPostgres = 0, 1, 2, 3, 4, 5, 6, 7
	accounts, err := b.Open(ctx, clients, bank.MaxAmount)
	if err != nil {
		return nil, err
	}
	trials := []trial{e.under(ctx, clients).rate}
	for _, over := range []drive.Transport{drive.Socket, drive.HTTP} {
		for _, spread := range [][]*drive.Account{b.hot, accounts} {
			ours, err := b.underAt(ctx, over, b.ATMs, clients, spread)
			if err != nil {
				return nil, err
			}
			trials = append(trials, ours.rate)
		}
	}
	trials = append(trials, b.withoutQuorum(trials[many]))
	if p != nil {
		trials = append(trials, p.under(clients, 1), p.under(clients, clients))
	}
	rates, err := race(ctx, 3, 1500*time.Millisecond, trials...)
	if err != nil {
		return nil, err
	}
	lines := []line{
		against("Withdrawals over one WebSocket for each ATM, 64 under way, on one account", rates[hot], 2.5, "etcd", rates[etcd]),
		against("The same on 64 accounts", rates[many], 2.5, "etcd", rates[etcd]),
		against("The same with quorum off", rates[manyOff], 0, "etcd", rates[etcd]),
		against("Over HTTP, on one account", rates[hotHTTP], 1.5, "etcd", rates[etcd]),
		against("Over HTTP, on 64 accounts", rates[manyHTTP], 1.5, "etcd", rates[etcd]),
	}
	if p == nil {
		return append(lines, line{what: "Beside PostgreSQL", measured: "skipped: it is not installed"}), nil
	}
	return append(lines,
		against("Over WebSockets, on one account", rates[hot], 0, "PostgreSQL", rates[hotPostgres]),
		against("Over WebSockets, on 64 accounts", rates[many], 1.5, "PostgreSQL", rates[manyPostgres]),
	), nil
}

// withoutQuorum returns a trial that switches quorum off for as long as it runs.
func (b *testBank) withoutQuorum(run trial) trial {
	return func(ctx context.Context, d time.Duration) (float64, error) {
		if err := b.SetQuorum(ctx, false); err != nil {
			return 0, err
		}
		figure, err := run(ctx, d)
		if err != nil {
			return 0, err
		}
		return figure, b.SetQuorum(ctx, true)
	}
}

func (s suite) delayedThroughput(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{quorum: true, delay: linkDelay}, func(b *testBank, e *etcdCluster) error {
		ours, err := b.under(ctx, 256, b.hot)
		if err != nil {
			return err
		}
		rates, err := race(ctx, 1, 3*time.Second, ours.rate, e.under(ctx, 256).rate)
		if err != nil {
			return err
		}
		lines = []line{against("Withdrawals with links of 25 ms, 256 under way", rates[0], 1.5, "etcd", rates[1])}
		return nil
	})
	return lines, err
}
