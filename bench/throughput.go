package main

import (
	"context"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/internal/drive"
)

// The rows in this file set the bank's throughput against etcd's.

const clients = 64

func against(what string, factor float64, ours, theirs drive.Result) line {
	times := ratio(ours.Rate(), theirs.Rate())
	cost := func(r drive.Result) string {
		return fmt.Sprintf("%.0f/s, %d + %s", r.Rate(), r.ServerCPU.Microseconds(), micros(r.ClientCPU))
	}
	return line{
		what: what, target: fmt.Sprintf("≥ %g × etcd", factor),
		measured: fmt.Sprintf("%.2f ×: %s (etcd: %s)", times, cost(ours), cost(theirs)), met: times >= factor,
	}
}

func (s suite) throughput(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, 0, func(b *testBank, e *etcdCluster) error {
		accounts, err := b.Open(ctx, clients, bank.MaxAmount)
		if err != nil {
			return err
		}
		hot, err := b.under(ctx, clients, b.hot)
		if err != nil {
			return err
		}
		many, err := b.under(ctx, clients, accounts)
		if err != nil {
			return err
		}
		results, err := race(ctx, 3, 2*time.Second, hot, many, e.under(ctx, clients))
		if err != nil {
			return err
		}
		lines = []line{
			against("Consistency-first withdrawals, 64 clients, no delay, one account", 1.5, results[0], results[2]),
			against("The same on 64 accounts", 1.5, results[1], results[2]),
		}
		return nil
	})
	return lines, err
}

func (s suite) delayedThroughput(ctx context.Context) (lines []line, err error) {
	const length = 8 * time.Second
	err = s.withBoth(ctx, linkDelay, func(b *testBank, e *etcdCluster) error {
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
		lines = []line{against("Consistency-first withdrawals, 256 clients, 25 ms", 1.25, results[0], results[1]), {
			what: "Their median wait, in the first and the last 2 s of 8", target: "does not climb: ≤ 1.1 ×",
			measured: ms(early) + ", then " + ms(late), met: ratio(late, early) <= 1.1,
		}}
		return nil
	})
	return lines, err
}
