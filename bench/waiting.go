package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/config"
	"calbank/internal/drive"
)

// The rows in this file are about how long a customer waits.

func timed(client drive.Client) (time.Duration, error) {
	began := time.Now()
	err := client()
	return time.Since(began), err
}

// medians has the clients take turns, one request at a time, and returns each one's median wait. Random
// pauses keep the requests out of step with anything periodic.
func medians(ctx context.Context, clients []drive.Client) ([]time.Duration, error) {
	const turns, longestPause = 21, 20 * time.Millisecond
	waits := make([][]time.Duration, len(clients))
	for range turns {
		for i, client := range clients {
			if err := drive.Sleep(ctx, rand.N(longestPause)); err != nil {
				return nil, err
			}
			wait, err := timed(client)
			if err != nil {
				return nil, err
			}
			waits[i] = append(waits[i], wait)
		}
	}
	var result []time.Duration
	for _, w := range waits {
		result = append(result, drive.Percentile(w, 50))
	}
	return result, nil
}

func (s suite) finalAnswer(ctx context.Context) ([]line, error) {
	with, err := s.finalAnswerOf(ctx, setup{quorum: true, delay: linkDelay}, 2.3)
	if err != nil {
		return nil, err
	}
	without, err := s.finalAnswerOf(ctx, setup{delay: linkDelay}, 1.25)
	return append(with, without...), err
}

// finalAnswerOf allows availability-first so many one-way delays.
func (s suite) finalAnswerOf(ctx context.Context, kind setup, delays float64) (lines []line, err error) {
	err = s.withBoth(ctx, kind, func(b *testBank, e *etcdCluster) error {
		puts, err := medians(ctx, e.putters(ctx, members))
		if err != nil {
			return err
		}
		slices.Sort(puts)
		ours, err := b.under(ctx, members, b.hot)
		if err != nil {
			return err
		}
		for _, c := range []struct {
			mode   config.Mode
			delays float64
		}{{config.AvailabilityFirst, delays}, {config.ConsistencyFirst, 2.3}} {
			if err := b.change(ctx, func(s *config.Settings) { s.Mode = c.mode }); err != nil {
				return err
			}
			before := b.provisional()
			waits, err := medians(ctx, ours.clients)
			if err != nil {
				return err
			}
			l := line{
				what:     fmt.Sprintf("Final answer at 25 ms, %s %s: the median at each ATM", c.mode, kind),
				target:   fmt.Sprintf("≤ %.4g ms", c.delays*float64(config.InMillis(linkDelay))),
				measured: fmt.Sprintf("%s (etcd: %s)", each(waits, ms), each(puts, ms)),
				met:      ratio(slices.Max(waits), linkDelay) <= c.delays,
			}
			if n := b.provisional() - before; n > 0 {
				l.measured, l.met = fmt.Sprintf("%s, but %d answers were provisional", l.measured, n), false
			}
			lines = append(lines, l)
		}
		return nil
	})
	return lines, err
}

func (s suite) singleClient(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{quorum: true}, func(b *testBank, e *etcdCluster) error {
		ours, err := b.under(ctx, members, b.hot)
		if err != nil {
			return err
		}
		results, err := race(ctx, 3, time.Second, ours.oneAtATime(), e.under(ctx, members).oneAtATime())
		if err != nil {
			return err
		}
		withdrawal, put := results[0].Percentile(50), results[1].Percentile(50)
		lines = []line{{
			what: "One client with quorum, no delay: the median wait", target: "≤ 0.75 × etcd's",
			measured: fmt.Sprintf("%s (etcd: %s)", ms(withdrawal), ms(put)), met: ratio(withdrawal, put) <= 0.75,
		}}
		return nil
	})
	return lines, err
}

func (s suite) cutOff(ctx context.Context) (lines []line, err error) {
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		ours, err := b.under(ctx, 256, b.hot)
		if err != nil {
			return err
		}
		if err := b.change(ctx, func(s *config.Settings) { s.Mode = config.AvailabilityFirst }); err != nil {
			return err
		}
		if err := b.cutOffLast(ctx); err != nil {
			return err
		}
		result, err := ours.runFor(ctx, 4*time.Second)
		p99, limit := result.Percentile(99), config.DefaultSettings().MaxWait.Duration()+15*time.Millisecond
		lines = []line{{
			what: "Availability-first with quorum, one ATM cut off, 256 clients: p99", target: "≤ " + ms(limit),
			measured: fmt.Sprintf("%s at %.0f/s", ms(p99), result.Rate()), met: p99 <= limit,
		}}
		return err
	})
	return lines, err
}

func (s suite) idle(ctx context.Context) (lines []line, err error) {
	for _, kind := range []setup{{quorum: true}, {quorum: true, delay: linkDelay}, {}, {delay: linkDelay}} {
		more, err := s.idleOf(ctx, kind)
		if err != nil {
			return nil, err
		}
		lines = append(lines, more...)
	}
	more, err := s.atRest(ctx)
	return append(lines, more...), err
}

// atRest measures the one kind of bank that slows its promises only after a longer pause.
func (s suite) atRest(ctx context.Context) (lines []line, err error) {
	const pause = 10 * time.Second
	err = s.withBank(ctx, setup{delay: linkDelay}, func(b *testBank) error {
		ours, err := b.under(ctx, members, b.hot)
		if err != nil {
			return err
		}
		if err := drive.Sleep(ctx, pause); err != nil {
			return err
		}
		usage, err := rest(ctx, ours.pids)
		if err != nil {
			return err
		}
		wait, err := timed(ours.clients[0])
		share := ratio(usage.CPU, restLength)
		lines = []line{{
			what: "The same bank after 10 s with no request", target: "≤ 2% of a core",
			measured: fmt.Sprintf("%.1f%%; its first request took %s", 100*share, ms(wait)), met: share <= 0.02,
		}}
		return err
	})
	return lines, err
}

func (s suite) idleOf(ctx context.Context, kind setup) (lines []line, err error) {
	err = s.withBank(ctx, kind, func(b *testBank) error {
		ours, err := b.under(ctx, members, b.hot)
		if err != nil {
			return err
		}
		busy, err := ours.oneAtATime().runFor(ctx, time.Second)
		if err != nil {
			return err
		}
		var share float64
		var resident int64
		var firsts []time.Duration
		for _, client := range ours.clients {
			usage, err := rest(ctx, ours.pids)
			if err != nil {
				return err
			}
			share, resident = max(share, ratio(usage.CPU, restLength)), max(resident, usage.Resident)
			wait, err := timed(client)
			if err != nil {
				return err
			}
			firsts = append(firsts, wait)
		}
		lines = []line{{
			what:     fmt.Sprintf("Idle %s, links of %d ms: the busiest and the largest process", kind, kind.delay.Milliseconds()),
			target:   "≤ 2% of a core, ≤ 35 MiB",
			measured: fmt.Sprintf("%.1f%%, %s", 100*share, mebibytes(resident)), met: share <= 0.02 && resident <= 35<<20,
		}, {
			what: "The first request after idling, at each ATM", target: "≤ 10 ms longer",
			measured: fmt.Sprintf("%s (while busy: %s)", each(firsts, ms), ms(busy.Percentile(50))),
			met:      slices.Max(firsts)-busy.Percentile(50) <= 10*time.Millisecond,
		}}
		return nil
	})
	return lines, err
}

const restLength = 3 * time.Second

// rest leaves processes alone, and returns the most that any of them used in restLength of it.
func rest(ctx context.Context, pids []int) (most drive.Usage, err error) {
	used := make([]drive.Usage, len(pids))
	// The first pause lets the last request's work end.
	for _, pause := range []time.Duration{time.Second, restLength} {
		if err := drive.Sleep(ctx, pause); err != nil {
			return most, err
		}
		most = drive.Usage{}
		for i, pid := range pids {
			now, err := drive.UsageOf(pid)
			if err != nil {
				return most, err
			}
			most = drive.Usage{CPU: max(most.CPU, now.CPU-used[i].CPU), Resident: max(most.Resident, now.Resident)}
			used[i] = now
		}
	}
	return most, nil
}
