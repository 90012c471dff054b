package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/config"
	"calbank/internal/api"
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
	const turns, longestPause = 11, 20 * time.Millisecond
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

func (s suite) finalAnswer(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{delay: linkDelay}, func(b *testBank, e *etcdCluster) error {
		puts, err := medians(ctx, e.putters(ctx, members))
		if err != nil {
			return err
		}
		for _, quorum := range []bool{true, false} {
			for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
				l, err := b.finalAnswer(ctx, mode, quorum)
				if err != nil {
					return err
				}
				lines = append(lines, l)
			}
		}
		slices.Sort(puts)
		lines = append(lines, line{what: "The same for a put at each member of etcd", measured: each(puts, ms)})
		return nil
	})
	return lines, err
}

func (b *testBank) finalAnswer(ctx context.Context, mode config.Mode, quorum bool) (line, error) {
	const limit = 2*linkDelay + linkDelay*3/10
	ours, err := b.underAt(ctx, drive.HTTP, b.ATMs, members, b.hot)
	if err != nil {
		return line{}, err
	}
	if err := b.Configure(ctx, api.SettingsPatch{Mode: &mode}); err != nil {
		return line{}, err
	}
	if err := b.SetQuorum(ctx, quorum); err != nil {
		return line{}, err
	}
	before := b.provisional()
	waits, err := medians(ctx, ours.clients)
	if err != nil {
		return line{}, err
	}
	l := line{
		what:   fmt.Sprintf("The median wait at each ATM with links of 25 ms: %s, quorum %s", mode, onOrOff(quorum)),
		target: "≤ " + ms(limit), measured: each(waits, ms), met: slices.Max(waits) <= limit,
	}
	if n := b.provisional() - before; n > 0 {
		l.measured, l.met = fmt.Sprintf("%s, but %d answers were provisional", l.measured, n), false
	}
	return l, nil
}

func onOrOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

func (s suite) singleClient(ctx context.Context) (lines []line, err error) {
	err = s.withBoth(ctx, setup{quorum: true}, func(b *testBank, e *etcdCluster) error {
		transports := []drive.Transport{drive.Socket, drive.HTTP}
		trials := []trial{e.under(ctx, members).oneAtATime().medianWait}
		for _, over := range transports {
			ours, err := b.underAt(ctx, over, b.ATMs, members, b.hot)
			if err != nil {
				return err
			}
			trials = append(trials, ours.oneAtATime().medianWait)
		}
		waits, err := race(ctx, 3, 600*time.Millisecond, trials...)
		if err != nil {
			return err
		}
		put := time.Duration(waits[0])
		for i, over := range []string{"a WebSocket", "HTTP"} {
			wait := time.Duration(waits[1+i])
			lines = append(lines, line{
				what: "One client's median wait, over " + over, target: "≤ 1 × etcd",
				measured: fmt.Sprintf("%.2f ×: %s (etcd: %s)", ratio(wait, put), ms(wait), ms(put)), met: wait <= put,
			})
		}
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
		result, err := ours.runFor(ctx, 3*time.Second)
		p99, limit := result.Percentile(99), config.DefaultSettings().MaxWait.Duration()+15*time.Millisecond
		lines = []line{{
			what: "The p99 wait under availability-first, with one ATM cut off and 256 under way", target: "≤ " + ms(limit),
			measured: fmt.Sprintf("%s at %.0f/s", ms(p99), result.Rate()), met: p99 <= limit,
		}}
		return err
	})
	return lines, err
}

func (s suite) idle(ctx context.Context) (lines []line, err error) {
	for _, kind := range []setup{{}, {quorum: true, delay: linkDelay}} {
		err := s.withBank(ctx, kind, func(b *testBank) error {
			more, err := b.idle(ctx)
			lines = append(lines, more...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return lines, nil
}

func (b *testBank) idle(ctx context.Context) ([]line, error) {
	ours, err := b.underAt(ctx, drive.HTTP, b.ATMs, 1, b.hot)
	if err != nil {
		return nil, err
	}
	busy, err := ours.runFor(ctx, warmUp)
	if err != nil {
		return nil, err
	}
	usage, err := rest(ctx, ours.pids)
	if err != nil {
		return nil, err
	}
	first, err := timed(ours.clients[0])
	share := ratio(usage.CPU, restLength)
	return []line{{
		what: fmt.Sprintf("Idle with quorum %s and links of %d ms: the busiest and the largest process",
			onOrOff(b.setup.quorum), b.setup.delay.Milliseconds()),
		target:   "≤ 2% of a core, ≤ 35 MiB",
		measured: fmt.Sprintf("%.1f%%, %s", 100*share, mebibytes(usage.Resident)), met: share <= 0.02 && usage.Resident <= 35<<20,
	}, {
		what: "The first request after that", target: "≤ 10 ms longer",
		measured: fmt.Sprintf("%s (while busy: %s)", ms(first), ms(busy.Percentile(50))),
		met:      first-busy.Percentile(50) <= 10*time.Millisecond,
	}}, err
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
