package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/drive"
)

// The rows in this file are about what happens as the backlog, the journal and the bank grow.

// fillClients are enough for large batches, which fill a journal fastest.
const fillClients = 256

func fill(ctx context.Context, c contender, withdrawals int) error {
	_, err := drive.Load{Operations: withdrawals, Progress: func(elapsed time.Duration, answers int) {
		if int(elapsed.Seconds())%10 == 0 {
			fmt.Fprintf(os.Stderr, "  %d of %d withdrawals\n", answers, withdrawals)
		}
	}}.Run(ctx, c.clients)
	return err
}

// fillTo brings the journal to a length, and returns the clients that did it.
func (b *testBank) fillTo(ctx context.Context, entries int) (contender, error) {
	statuses, err := b.Statuses(ctx)
	if err != nil {
		return contender{}, err
	}
	ours, err := b.under(ctx, fillClients, b.hot)
	if err != nil {
		return contender{}, err
	}
	return ours, fill(ctx, ours, max(1, entries-int(statuses[0].Totals.Entries)))
}

// recovery is how a bank caught up.
type recovery struct {
	took    time.Duration
	served  int // requests that were answered meanwhile
	longest time.Duration
}

func (r recovery) String() string {
	return fmt.Sprintf("%.2f s; %d requests meanwhile, the slowest %s", r.took.Seconds(), r.served, ms(r.longest))
}

// serving reports whether availability-first kept its promise, with as long again for local work.
func (r recovery) serving() bool { return r.longest <= 2*config.DefaultSettings().MaxWait.Duration() }

func (s suite) catchUp(ctx context.Context) ([]line, error) {
	small, err := s.recoverFrom(ctx, 30_000)
	if err != nil {
		return nil, err
	}
	large, err := s.recoverFrom(ctx, 300_000)
	growth := ratio(large.took, small.took)
	return []line{{
		what: "Catching up on 30,000 withdrawals, without quorum", target: "< 3 s, serving within 200 ms",
		measured: small.String(), met: small.took < 3*time.Second && small.serving(),
	}, {
		what: "Catching up on 300,000", target: "≤ 12 × as long, serving within 200 ms",
		measured: fmt.Sprintf("%.1f ×: %s", growth, large), met: growth <= 12 && large.serving(),
	}}, err
}

func (s suite) recoverFrom(ctx context.Context, backlog int) (r recovery, err error) {
	available := func(s *config.Settings) { s.Mode, s.StandInLimit = config.AvailabilityFirst, nil }
	err = s.withBank(ctx, setup{}, func(b *testBank) error {
		ours, err := b.under(ctx, fillClients, b.hot)
		if err != nil {
			return err
		}
		// With no wait, the backlog builds in seconds.
		if err := errors.Join(b.change(ctx, func(s *config.Settings) { available(s); s.MaxWait = 0 }), b.cutOffLast(ctx)); err != nil {
			return err
		}
		if err := fill(ctx, ours, backlog); err != nil {
			return err
		}
		if err := b.change(ctx, available); err != nil {
			return err
		}
		r, err = b.heal(ctx, ours.clients[:members])
		return err
	})
	return r, err
}

// heal times a heal until every ATM has settled all that came before it, while the probes go on asking.
func (b *testBank) heal(ctx context.Context, probes []drive.Client) (recovery, error) {
	return probing(ctx, probes, func() (err error) {
		began := time.Now()
		if err = b.SetFaults(ctx, fault.Spec{}); err == nil {
			err = b.AwaitFrontier(ctx, began)
		}
		if err == nil && b.setup.quorum { // the backlog is late, and so lies after that frontier
			err = b.AwaitActive(ctx, b.ATMs...)
			err = errors.Join(err, b.AwaitFrontier(ctx, time.Now()))
		}
		return err
	})
}

// probing times an event, and the answers that the probes get meanwhile.
func probing(ctx context.Context, probes []drive.Client, event func() error) (r recovery, err error) {
	const probePause = 10 * time.Millisecond
	during, over := context.WithCancel(ctx)
	defer over()
	var group errgroup.Group
	waits := make([][]time.Duration, len(probes))
	for i, probe := range probes {
		group.Go(func() error {
			for {
				wait, err := timed(probe)
				waits[i] = append(waits[i], wait)
				if err != nil || drive.Sleep(during, probePause) != nil {
					return err
				}
			}
		})
	}
	began := time.Now()
	err = event()
	r.took = time.Since(began)
	over()
	err = errors.Join(err, group.Wait())
	for _, w := range waits {
		r.served, r.longest = r.served+len(w), max(r.longest, drive.Percentile(w, 100))
	}
	return r, err
}

// condition is how a bank does with a journal of some length.
type condition struct {
	rate     float64
	resident int64
	restart  time.Duration
}

func (s suite) longJournal(ctx context.Context) (lines []line, err error) {
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		fresh, err := b.conditionAt(ctx, 0)
		if err != nil {
			return err
		}
		short, err := b.conditionAt(ctx, 100_000)
		if err != nil {
			return err
		}
		long, err := b.conditionAt(ctx, 1_000_000)
		lines = []line{{
			what: "A journal of 100,000 entries, then 1,000,000: memory under load", target: "the same: ≤ 1.1 ×",
			measured: mebibytes(short.resident) + ", then " + mebibytes(long.resident), met: ratio(long.resident, short.resident) <= 1.1,
		}, {
			what: "Throughput with 64 clients: when new, then with those keys stored", target: "≥ 0.8 × either",
			measured: fmt.Sprintf("%.0f/s, then %.0f/s and %.0f/s", fresh.rate, short.rate, long.rate),
			met:      ratio(long.rate, max(fresh.rate, short.rate)) >= 0.8,
		}, {
			what: "A restart at those lengths after `kill -9`, until ready", target: "< 1 s",
			measured: ms(short.restart) + ", then " + ms(long.restart), met: max(short.restart, long.restart) < time.Second,
		}}
		return err
	})
	return lines, err
}

// conditionAt fills the journal to a length, and measures from there on.
func (b *testBank) conditionAt(ctx context.Context, entries int) (c condition, err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	ours, err := b.fillTo(ctx, entries)
	if err != nil {
		return c, err
	}
	ours.clients = ours.clients[:clients]
	results, err := race(ctx, 3, time.Second, ours)
	if err != nil {
		return c, err
	}
	usage, err := drive.UsageOf(ours.pids...)
	if err != nil {
		return c, err
	}
	restart, err := b.Restart(ctx, b.ATMs[0])
	if err == nil {
		err = b.AwaitActive(ctx, b.ATMs...)
	}
	return condition{rate: results[0].Rate(), resident: usage.Resident, restart: restart}, err
}

func (s suite) sixteenATMs(ctx context.Context) ([]line, error) {
	few, err := s.loadsOn(ctx, members, clients)
	if err != nil {
		return nil, err
	}
	// The same clients over more ATMs make smaller batches, so the same load on each is measured too.
	crowds := []int{clients, clients * config.MaxATMs / members}
	many, err := s.loadsOn(ctx, config.MaxATMs, crowds...)
	if err != nil {
		return nil, err
	}
	var lines []line
	for i, result := range many {
		growth, limit := ratio(result.ServerCPU, few[0].ServerCPU), float64(config.MaxATMs)/members
		lines = append(lines, line{
			what:   fmt.Sprintf("Processor time for a withdrawal: 3 ATMs with %d clients, then 16 with %d", clients, crowds[i]),
			target: fmt.Sprintf("≤ %.2f ×", limit),
			measured: fmt.Sprintf("%.2f ×: %s at %.0f/s, then %s at %.0f/s",
				growth, micros(few[0].ServerCPU), few[0].Rate(), micros(result.ServerCPU), result.Rate()),
			met: growth <= limit,
		})
	}
	return lines, nil
}

// loadsOn measures a new bank under each number of clients.
func (s suite) loadsOn(ctx context.Context, atms int, crowds ...int) (results []drive.Result, err error) {
	err = s.withBank(ctx, setup{atms: atms, quorum: true}, func(b *testBank) (err error) {
		loads := make([]contender, len(crowds))
		for i, n := range crowds {
			if loads[i], err = b.under(ctx, n, b.hot); err != nil {
				return err
			}
		}
		results, err = race(ctx, 1, 3*time.Second, loads...)
		return err
	})
	return results, err
}
