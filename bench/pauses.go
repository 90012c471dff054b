package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/fed/fault"
	"calbank/internal/drive"
)

// The rows in this file are about what one sick member costs the customers of the others, with quorum on.

// unnoticed is a wait that shows that the healthy ATMs no longer wait for the sick one.
const unnoticed = 100 * time.Millisecond

// during has the clients ask for a time, and runs trouble beside them, with a context that ends when they do.
func (c contender) during(ctx context.Context, d time.Duration, trouble func(context.Context) error) (drive.Result, error) {
	group, ctx := errgroup.WithContext(ctx)
	asking, over := context.WithCancel(ctx)
	group.Go(func() error {
		if err := trouble(asking); asking.Err() == nil {
			return err
		}
		return nil
	})
	result, err := c.runFor(ctx, d)
	over()
	if troubleErr := group.Wait(); troubleErr != nil {
		return result, troubleErr
	}
	return result, err
}

// pauseAfter signals a process while the clients ask, and returns their longest wait.
func (c contender) pauseAfter(ctx context.Context, pid int, signal syscall.Signal) (time.Duration, error) {
	const before, after = 200 * time.Millisecond, 1300 * time.Millisecond
	result, err := c.during(ctx, before+after, func(ctx context.Context) error {
		if err := drive.Sleep(ctx, before); err != nil {
			return err
		}
		return syscall.Kill(pid, signal)
	})
	return result.Percentile(100), err
}

func (s suite) kill(ctx context.Context) ([]line, error) {
	return s.pauses(ctx, "`kill -9`", syscall.SIGKILL, 100*time.Millisecond)
}

func (s suite) terminate(ctx context.Context) ([]line, error) {
	return s.pauses(ctx, "SIGTERM", syscall.SIGTERM, 50*time.Millisecond)
}

func (s suite) pauses(ctx context.Context, name string, signal syscall.Signal, limit time.Duration) ([]line, error) {
	var ours, theirs []time.Duration
	for _, leader := range []bool{true, false} {
		err := s.withBoth(ctx, setup{quorum: true}, func(b *testBank, e *etcdCluster) error {
			our, ourErr := b.pauseWithout(ctx, leader, signal)
			their, theirErr := e.pauseWithout(ctx, leader, signal)
			ours, theirs = append(ours, our), append(theirs, their)
			return errors.Join(ourErr, theirErr)
		})
		if err != nil {
			return nil, err
		}
	}
	return []line{{
		what: "The longest wait at the other ATMs after " + name + ": of the leader, of a follower", target: "≤ " + ms(limit),
		measured: fmt.Sprintf("%s (etcd: %s)", each(ours, ms), each(theirs, ms)), met: slices.Max(ours) <= limit,
	}}, nil
}

// pauseWithout signals the ATM that leads the agreement on epochs, or another, and then starts it again.
func (b *testBank) pauseWithout(ctx context.Context, leader bool, signal syscall.Signal) (time.Duration, error) {
	name, err := b.AwaitLeader(ctx)
	if err != nil {
		return 0, err
	}
	victim := slices.IndexFunc(b.ATMs, func(atm string) bool { return (atm == name) == leader })
	survivors, err := b.besides(ctx, victim)
	if err != nil {
		return 0, err
	}
	pause, err := survivors.pauseAfter(ctx, b.PIDs()[victim], signal)
	if err != nil {
		return 0, err
	}
	_, err = b.Restart(ctx, b.ATMs[victim])
	return pause, err
}

// besides returns a client at each ATM but one.
func (b *testBank) besides(ctx context.Context, sick int) (contender, error) {
	healthy := slices.Delete(slices.Clone(b.ATMs), sick, sick+1)
	return b.underAt(ctx, drive.Socket, healthy, len(healthy), b.hot)
}

func (c *etcdCluster) pauseWithout(ctx context.Context, leader bool, signal syscall.Signal) (time.Duration, error) {
	// etcd drops a put that was on its way to a dead leader, so its client must not wait long for one.
	const retryAfter = 50 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	var victim *os.Process
	var survivors contender
	for i, client := range c.clients {
		status, err := client.Status(ctx, client.Endpoints()[0])
		if err != nil {
			return 0, err
		}
		if leads := status.Leader == status.Header.MemberId; leads == leader && victim == nil {
			victim = c.processes[i].Process
			continue
		}
		survivors.clients = append(survivors.clients, func() error {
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
	if victim == nil {
		return 0, errors.New("etcd has no leader")
	}
	return survivors.pauseAfter(ctx, victim.Pid, signal)
}

func (s suite) slowDisk(ctx context.Context) ([]line, error) {
	const what = "One ATM's commits take 0.6 s each"
	if _, err := exec.LookPath("strace"); err != nil {
		return []line{{what: what, measured: "skipped: strace is not installed"}}, nil
	}
	return s.lastingTrouble(ctx, what, 10*time.Second, 4*time.Second, func(ctx context.Context, b *testBank) error {
		strace := exec.CommandContext(ctx, "strace", "-f", "-qq", "-o", os.DevNull, "-p", strconv.Itoa(b.PIDs()[members-1]),
			"-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:delay_exit=600000")
		strace.Cancel = func() error { return strace.Process.Signal(os.Interrupt) } // on which it lets the ATM go
		said, _ := strace.CombinedOutput()
		return fmt.Errorf("strace, which slows the disk, ended early: %s", bytes.TrimSpace(said))
	})
}

func (s suite) flapping(ctx context.Context) ([]line, error) {
	const what, spell = "One ATM's network comes and goes every 1.5 s", 1500 * time.Millisecond
	return s.lastingTrouble(ctx, what, 20*time.Second, 6*spell, func(ctx context.Context, b *testBank) error {
		for {
			for _, faults := range []fault.Spec{drive.Partition(b.ATMs[members-1]), {}} {
				if err := errors.Join(b.SetFaults(ctx, faults), drive.Sleep(ctx, spell)); err != nil {
					return err
				}
			}
		}
	})
}

// lastingTrouble afflicts the last ATM, gives the bank some time to cope, and then watches the others' waits.
func (s suite) lastingTrouble(ctx context.Context, what string, grace, watch time.Duration,
	trouble func(context.Context, *testBank) error,
) (lines []line, err error) {
	err = s.withBank(ctx, setup{quorum: true}, func(b *testBank) error {
		healthy, err := b.besides(ctx, members-1)
		if err != nil {
			return err
		}
		result, err := healthy.during(ctx, grace+watch, func(ctx context.Context) error { return trouble(ctx, b) })
		before, after := result.Between(0, grace), result.Between(grace, grace+watch)
		lines = []line{{
			what:     fmt.Sprintf("%s: the longest wait at the others in the first %v, and after that", what, grace),
			target:   "then ≤ " + ms(unnoticed),
			measured: ms(before.Percentile(100)) + ", then " + ms(after.Percentile(100)),
			met:      len(after.Samples) > 0 && after.Percentile(100) <= unnoticed,
		}}
		return err
	})
	return lines, err
}
