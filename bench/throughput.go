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
func against(what string, ours drive.Result, factor float64, peer string, theirs drive.Result) line {
	times := ratio(ours.Rate(), theirs.Rate())
	cost := func(r drive.Result) string {
		return fmt.Sprintf("%.0f/s, %d + %s", r.Rate(), r.ServerCPU.Microseconds(), micros(r.ClientCPU))
	}
	l := line{what: what, measured: fmt.Sprintf("%.2f ×: %s (%s: %s)", times, cost(ours), peer, cost(theirs)), met: times >= factor}
	if factor > 0 {
		l.target = fmt.Sprintf("≥ %g × %s", factor, peer)
	}
	return l
}

func (s suite) throughput(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{quorum: true}, func(on *testBank, e *etcdCluster) error {
		return s.withBank(ctx, setup{}, func(off *testBank) error {
			return s.withPostgres(ctx, clients, func(p *postgresCluster) (err error) {
				lines, err = compareThroughput(ctx, on, off, e, p)
				return err
			})
		})
	})
	return lines, err
}

func compareThroughput(ctx context.Context, on, off *testBank, e *etcdCluster, p *postgresCluster) ([]line, error) {
	const etcd, hot, many, ordinary, hotOff, manyOff, hotPostgres, manyPostgres = 0, 1, 2, 3, 4, 5, 6, 7
	all := []contender{e.under(ctx, clients)}
	for _, b := range []*testBank{on, off} {
		accounts, err := b.Open(ctx, clients, bank.MaxAmount)
		if err != nil {
			return nil, err
		}
		for _, spread := range [][]*drive.Account{b.hot, accounts} {
			ours, err := b.under(ctx, clients, spread)
			if err != nil {
				return nil, err
			}
			all = append(all, ours)
		}
		if b == on {
			all = append(all, contender{clients: b.crowds[1].Clients, pids: b.PIDs()})
		}
	}
	for _, accounts := range []int{1, clients} {
		if p != nil {
			theirs, err := p.under(ctx, clients, accounts)
			if err != nil {
				return nil, err
			}
			all = append(all, theirs)
		}
	}
	r, err := race(ctx, 3, 2*time.Second, all...)
	if err != nil {
		return nil, err
	}
	lines := []line{
		against("Withdrawals with quorum, 64 clients, no delay, one account", r[hot], 1.75, "etcd", r[etcd]),
		against("The same on 64 accounts", r[many], 1.75, "etcd", r[etcd]),
		against("The same through `net/http`'s client", r[ordinary], 0, "etcd", r[etcd]),
		against("Without quorum, one account", r[hotOff], 1, "with it", r[hot]),
		against("Without quorum, 64 accounts", r[manyOff], 1, "with it", r[many]),
	}
	if p == nil {
		return append(lines, line{what: "Beside PostgreSQL", measured: "skipped: it is not installed"}), nil
	}
	return append(lines,
		against("With quorum, one account", r[hot], 0, "PostgreSQL", r[hotPostgres]),
		against("With quorum, 64 accounts", r[many], 1.25, "PostgreSQL", r[manyPostgres]),
	), nil
}

func (s suite) delayedThroughput(ctx context.Context) (lines []line, err error) {
	const length = 8 * time.Second
	err = s.withBoth(ctx, setup{quorum: true, delay: linkDelay}, func(b *testBank, e *etcdCluster) error {
		ours, err := b.under(ctx, 256, b.hot)
		if err != nil {
			return err
		}
		results, err := race(ctx, 1, length, ours, e.under(ctx, 256))
		if err != nil {
			return err
		}
		early := results[0].Between(0, length/4).Percentile(50)
		late := results[0].Between(length-length/4, length).Percentile(50)
		lines = []line{against("Withdrawals with quorum, 256 clients, 25 ms", results[0], 1.5, "etcd", results[1]), {
			what: "Their median wait, in the first and the last 2 s of 8", target: "does not climb: ≤ 1.1 ×",
			measured: ms(early) + ", then " + ms(late), met: ratio(late, early) <= 1.1,
		}}
		return nil
	})
	return lines, err
}
