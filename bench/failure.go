package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/drive"
)

// The rows in this file are about what a majority's customers see when a member goes, returns or joins.

// gapAfter kills a member, and returns how long it is until every survivor has answered a new request.
func gapAfter(kill func() error, survivors []drive.Client) (time.Duration, error) {
	began := time.Now()
	if err := kill(); err != nil {
		return 0, err
	}
	var group errgroup.Group
	for _, ask := range survivors {
		group.Go(ask)
	}
	err := group.Wait()
	return time.Since(began), err
}

func (s suite) kill(ctx context.Context) ([]line, error) {
	const trials = 3
	limit := config.DefaultSettings().SuspectAfter.Duration() + 500*time.Millisecond
	var lines []line
	for _, victim := range []string{"the leader", "a follower"} {
		var ours, theirs []time.Duration
		for range trials {
			err := s.withBoth(ctx, setup{quorum: true}, func(b *testBank, e *etcdCluster) error {
				our, ourErr := b.gapAfterKill(ctx, victim == "the leader")
				their, theirErr := e.gapAfterKill(ctx, victim == "the leader")
				ours, theirs = append(ours, our), append(theirs, their)
				return errors.Join(ourErr, theirErr)
			})
			if err != nil {
				return nil, err
			}
		}
		lines = append(lines, line{
			what: "The gap in final answers after `kill -9` of " + victim + ", in three banks", target: "≤ " + ms(limit),
			measured: fmt.Sprintf("%s (etcd: %s)", each(ours, ms), each(theirs, ms)), met: slices.Max(ours) <= limit,
		})
	}
	return lines, nil
}

// gapAfterKill kills the ATM that leads the agreement on epochs, or another, and then starts it again.
func (b *testBank) gapAfterKill(ctx context.Context, leader bool) (time.Duration, error) {
	ours, err := b.under(ctx, len(b.ATMs), b.hot)
	if err != nil {
		return 0, err
	}
	name, err := b.AwaitLeader(ctx)
	if err != nil {
		return 0, err
	}
	victim := slices.IndexFunc(b.ATMs, func(atm string) bool { return (atm == name) == leader })
	gap, err := gapAfter(func() error { return b.Panel.Kill(ctx, b.ATMs[victim]) }, slices.Delete(ours.clients, victim, victim+1))
	if err != nil {
		return 0, err
	}
	if b.provisional() > 0 {
		return 0, errors.New("an answer was provisional")
	}
	return gap, errors.Join(b.Panel.Start(ctx, b.ATMs[victim]), b.AwaitActive(ctx, b.ATMs...))
}

func (c *etcdCluster) gapAfterKill(ctx context.Context, leader bool) (time.Duration, error) {
	// etcd drops a put that was on its way to a dead leader, so its client must not wait long for one.
	const retryAfter = 50 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	victim := -1
	var survivors []drive.Client
	for i, client := range c.clients {
		status, err := client.Status(ctx, client.Endpoints()[0])
		if err != nil {
			return 0, err
		}
		if leads := status.Leader == status.Header.MemberId; leads == leader && victim < 0 {
			victim = i
			continue
		}
		survivors = append(survivors, func() error {
			for {
				attempt, cancel := context.WithTimeout(ctx, retryAfter)
				_, err := client.Put(attempt, "account/0", "99999999")
				cancel()
				if err == nil || ctx.Err() != nil {
					return err
				}
			}
		})
	}
	if victim < 0 {
		return 0, errors.New("etcd has no leader")
	}
	return gapAfter(c.processes[victim].Process.Kill, survivors)
}

func (s suite) longAbsence(ctx context.Context) (lines []line, err error) {
	const missed, own, limit = 300_000, 30_000, 500 * time.Millisecond
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		stayed, away := b.ATMs[:members-1], b.ATMs[members-1:]
		accounts, err := b.Open(ctx, 1, bank.MaxAmount)
		if err != nil {
			return err
		}
		majority, err := b.underAt(ctx, stayed, fillClients, b.hot)
		if err != nil {
			return err
		}
		alone, err := b.underAt(ctx, away, fillClients, accounts)
		if err != nil {
			return err
		}
		standIn := func(s *config.Settings) { s.Mode, s.MaxWait, s.StandInLimit = config.AvailabilityFirst, 0, nil }
		if err := errors.Join(b.cutOffLast(ctx), b.AwaitActive(ctx, stayed...), b.change(ctx, standIn)); err != nil {
			return err
		}
		if err := fill(ctx, alone, own); err != nil {
			return err
		}
		if err := b.change(ctx, func(*config.Settings) {}); err != nil {
			return err
		}
		if err := fill(ctx, majority, missed); err != nil {
			return err
		}
		r, err := b.heal(ctx, majority.clients[:len(stayed)])
		lines = []line{{
			what: "An ATM returns, 300,000 entries behind and with 30,000 provisional answers", target: "no final answer elsewhere over " + ms(limit),
			measured: r.String(), met: r.longest <= limit && b.provisional() == own,
		}}
		return err
	})
	return lines, err
}

// arrival is how an ATM joined.
type arrival struct {
	recovery
	peak int64 // its most bytes in memory
}

func (a arrival) String() string { return mebibytes(a.peak) + ", " + a.recovery.String() }

func (s suite) newcomer(ctx context.Context) (lines []line, err error) {
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		short, err := b.joinAt(ctx, 100_000, "early")
		if err != nil {
			return err
		}
		long, err := b.joinAt(ctx, 1_000_000, "late")
		growth := ratio(long.took, short.took)
		lines = []line{{
			what: "A newcomer catches up on 1,000,000 entries", target: "< 100 MiB, < 15 s, no answer elsewhere over 1 s",
			measured: long.String(), met: long.peak < 100<<20 && long.took < 15*time.Second && long.longest <= time.Second,
		}, {
			what: "On 100,000", target: "the time grows in proportion: ≤ 12 ×",
			measured: fmt.Sprintf("%.1f ×: %s", growth, short), met: growth <= 12,
		}}
		return err
	})
	return lines, err
}

// joinAt fills the journal to a length, has an ATM join while the others serve, and removes it again.
func (b *testBank) joinAt(ctx context.Context, entries int, name string) (a arrival, err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	ours, err := b.fillTo(ctx, entries)
	if err != nil {
		return a, err
	}
	a.recovery, err = probing(ctx, ours.clients[:members], func() error { return b.Join(ctx, name) })
	if err != nil {
		return a, err
	}
	if a.peak, err = drive.PeakResident(b.PIDs()[slices.Index(b.ATMs, name)]); err != nil {
		return a, err
	}
	if _, err := b.Audit(ctx); err != nil {
		return a, err
	}
	return a, b.Leave(ctx, name)
}
