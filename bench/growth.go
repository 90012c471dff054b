package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/drive"
)

// The rows in this file are about what happens as the backlog, the journal and the bank grow.

// fillClients are enough for large batches, which fill a journal fastest.
const fillClients = 1024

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

// heal cuts off the last ATM, lets both sides pay out, and times the heal until every ATM has settled it all.
func (s suite) heal(ctx context.Context) (lines []line, err error) {
	const missed, own, limit = 300_000, 30_000, 500 * time.Millisecond
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		probes, err := b.diverge(ctx, missed, own)
		if err != nil {
			return err
		}
		r, err := probing(ctx, probes, func() error {
			if err := b.SetFaults(ctx, fault.Spec{}); err != nil {
				return err
			}
			if err := b.AwaitActive(ctx, b.ATMs...); err != nil {
				return err
			}
			return b.AwaitFrontier(ctx, time.Now())
		})
		lines = []line{{
			what:   "An ATM returns, 300,000 entries behind and with 30,000 provisional answers",
			target: "no wait elsewhere over " + ms(limit), measured: r.String(), met: r.longest <= limit && b.provisional() == own,
		}}
		return err
	})
	return lines, err
}

// diverge returns a client at each ATM of the majority.
func (b *testBank) diverge(ctx context.Context, missed, own int) ([]drive.Client, error) {
	stayed, away := b.ATMs[:members-1], b.ATMs[members-1:]
	accounts, err := b.Open(ctx, 1, bank.MaxAmount)
	if err != nil {
		return nil, err
	}
	majority, err := b.underAt(ctx, drive.Socket, stayed, fillClients, b.hot)
	if err != nil {
		return nil, err
	}
	alone, err := b.underAt(ctx, drive.Socket, away, fillClients, accounts)
	if err != nil {
		return nil, err
	}
	standIn := func(s *config.Settings) { s.Mode, s.MaxWait, s.StandInLimit = config.AvailabilityFirst, 0, nil }
	if err := errors.Join(b.cutOffLast(ctx), b.AwaitActive(ctx, stayed...), b.change(ctx, standIn)); err != nil {
		return nil, err
	}
	if err := fill(ctx, alone, own); err != nil {
		return nil, err
	}
	if err := b.change(ctx, func(*config.Settings) {}); err != nil {
		return nil, err
	}
	return majority.clients[:len(stayed)], fill(ctx, majority, missed)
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

func (s suite) age(ctx context.Context) (lines []line, err error) {
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		short, err := b.conditionAt(ctx, 100_000)
		if err != nil {
			return err
		}
		long, err := b.conditionAt(ctx, 1_000_000)
		if err != nil {
			return err
		}
		joined, err := b.join(ctx)
		lines = []line{{
			what: "A journal of 100,000 entries, then 1,000,000: the rate with 64 under way", target: "≥ 0.8 ×",
			measured: fmt.Sprintf("%.0f/s, then %.0f/s", short.rate, long.rate), met: long.rate >= 0.8*short.rate,
		}, {
			what: "The largest process under that load", target: "≤ 1.1 ×",
			measured: mebibytes(short.resident) + ", then " + mebibytes(long.resident), met: ratio(long.resident, short.resident) <= 1.1,
		}, {
			what: "A restart after `kill -9`, until ready", target: "< 1 s",
			measured: ms(short.restart) + ", then " + ms(long.restart), met: max(short.restart, long.restart) < time.Second,
		}, joined}
		return err
	})
	return lines, err
}

// join has a new ATM join while the others serve.
func (b *testBank) join(ctx context.Context) (line, error) {
	const name = "newcomer"
	ours, err := b.under(ctx, members, b.hot)
	if err != nil {
		return line{}, err
	}
	r, err := probing(ctx, ours.clients, func() error { return b.Join(ctx, name) })
	if err != nil {
		return line{}, err
	}
	peak, err := drive.PeakResident(b.PIDs()[slices.Index(b.ATMs, name)])
	return line{
		what: "A new ATM catches up on the longer journal", target: "< 100 MiB, < 15 s, no wait elsewhere over 1 s",
		measured: mebibytes(peak) + ", " + r.String(), met: peak < 100<<20 && r.took < 15*time.Second && r.longest <= time.Second,
	}, err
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
	rates, err := race(ctx, 3, 600*time.Millisecond, ours.rate)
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
	return condition{rate: rates[0], resident: usage.Resident, restart: restart}, err
}

func (s suite) sixteenATMs(ctx context.Context) ([]line, error) {
	const perATM, limit = clients / members, float64(config.MaxATMs) / members
	few, err := s.loadOn(ctx, members, perATM)
	if err != nil {
		return nil, err
	}
	many, err := s.loadOn(ctx, config.MaxATMs, perATM)
	growth := ratio(many.ServerCPU, few.ServerCPU)
	return []line{{
		what:   fmt.Sprintf("The processor time for a withdrawal with 3 ATMs, then 16, with %d under way at each", perATM),
		target: fmt.Sprintf("≤ %.2f ×", limit), met: growth <= limit,
		measured: fmt.Sprintf("%.2f ×: %s at %.0f/s, then %s at %.0f/s",
			growth, micros(few.ServerCPU), few.Rate(), micros(many.ServerCPU), many.Rate()),
	}}, err
}

func (s suite) loadOn(ctx context.Context, atms, perATM int) (result drive.Result, err error) {
	err = s.withBank(ctx, setup{atms: atms, quorum: true}, func(b *testBank) error {
		ours, err := b.under(ctx, atms*perATM, b.hot)
		if err != nil {
			return err
		}
		result, err = ours.runFor(ctx, 2*time.Second)
		return err
	})
	return result, err
}
