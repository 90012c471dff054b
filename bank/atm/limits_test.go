package atm_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

// No request is answered during a step, so no step may do work in proportion to a partition's length.
func TestAvailabilityFirstSettlesABacklogInSlices(t *testing.T) {
	const deposits = 12_000
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.setLinks(2, cut)
	for range deposits {
		b.submit(0, bank.Deposit, 1)
	}
	b.pass(time.Second)
	b.setLinks(2, fault.Effect{})
	settled, largest := bank.Cents(100_00), bank.Cents(0)
	b.until("the backlog settling", func() bool {
		balance, _ := b.cores[0].Balance(account)
		settled, largest = balance.Balance, max(largest, balance.Balance-settled)
		return settled == 100_00+deposits
	})
	if largest > deposits*3/4 {
		t.Errorf("one step settled %d of %d entries", largest, deposits)
	}
	b.converge(settled)
}

func TestABurstThatOutrunsTheDiskStillGetsFinalAnswers(t *testing.T) {
	const deposits = 10_000
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.pass(time.Second)
	for range deposits {
		b.submit(0, bank.Deposit, 1)
	}
	b.converge(100_00 + deposits)
	if counts := b.cores[0].Status().Counts; counts.Final != deposits {
		t.Errorf("a healthy bank answered %+v", counts)
	}
}

// In a healing bank the first ATM has ten deposits of a cent for each large one of the last.
const healingRounds, largeDeposit, healedBalance = 2000, 1000_00, 100_00 + healingRounds*(10+largeDeposit)

func newHealingBank(t *testing.T) *testBank {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.setLinks(2, cut)
	for range healingRounds {
		for range 10 {
			b.submit(0, bank.Deposit, 1)
		}
		b.submit(2, bank.Deposit, largeDeposit)
		b.pass(ms / 10)
	}
	b.pass(time.Second)
	b.setLinks(2, fault.Effect{})
	return b
}

func TestARequestWithTimeToWaitDoesNotOvertakeABacklog(t *testing.T) {
	b := newHealingBank(t)
	b.until("the fold beginning", func() bool { return b.cores[0].Status().Totals.Entries > 1 })
	if r := b.await(b.submit(0, bank.Query, 0)); !r.Final || r.Answer.Balance != healedBalance {
		t.Errorf("got %+v", r)
	}
}

func TestPeerWhoseClockIsHeldStallsOnlyTheOthers(t *testing.T) {
	b := newTestBank(t)
	b.configure(func(s *config.Settings) { s.RefuseAfter = 1000 })
	b.net.SetClock(1, -time.Hour)
	b.pass(1200 * ms) // its last promises that move are a period or two away
	_, _, err := b.cores[0].Submit(atm.Request{Kind: bank.Query, Account: account})
	if !errors.Is(err, atm.ErrUnavailable) || !strings.HasSuffix(err.Error(), "waiting for atm-2") {
		t.Errorf("a request that would wait for an hour got %v", err)
	}
	if r := b.await(b.submit(1, bank.Query, 0)); !r.Final || b.cores[1].Status().NotReady != "" {
		t.Errorf("the ATM with that clock answered %+v, and is not ready because %q", r, b.cores[1].Status().NotReady)
	}
	b.net.SetClock(1, 0)
	b.converge(100_00)
}

func TestStoppedCoreSaysOfNoRequestThatItStands(t *testing.T) {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.kill(1)
	old := t.TempDir()
	b.must(os.CopyFS(old, os.DirFS(b.dirs[1])))
	b.start(1)
	b.await(b.submit(1, bank.Deposit, 1))
	b.pass(time.Second)
	b.kill(1)
	b.dirs[1] = old
	b.start(1)
	id := b.submit(1, bank.Deposit, 1)
	if err := b.net.Run(b.net.Now()+time.Second, nil); !errors.Is(err, atm.ErrStale) {
		t.Fatalf("the old copy got %v", err)
	}
	if r, err := b.cores[1].Receipt(account, id); !errors.Is(err, atm.ErrInDoubt) {
		t.Errorf("its request is %+v, %v", r, err)
	}
}

func TestRebuildingATMDeniesNoOperation(t *testing.T) {
	b := newTestBank(t)
	id := b.await(b.submit(0, bank.Deposit, 1)).ID
	b.pass(time.Second)
	b.kill(0)
	b.dirs[0] = t.TempDir()
	b.start(0)
	if _, err := b.cores[0].Receipt(account, id); err == nil || errors.Is(err, atm.ErrNotFound) || errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("an operation that only the peers hold got %v", err)
	}
	if b.converge(100_01); !b.receipt(id).Final {
		t.Errorf("after the rebuild it is %+v", b.receipt(id))
	}
}

func TestQueriesThatWaitedTogetherCanAllBeLookedUp(t *testing.T) {
	b := newTestBank(t)
	b.setLinks(2, cut)
	first := b.submit(0, bank.Query, 0)
	last := first
	for range 5000 {
		last = b.submit(0, bank.Query, 0)
	}
	b.pass(ms)
	b.setLinks(2, fault.Effect{})
	if b.await(last); b.receipt(first).Answer.Balance != 100_00 {
		t.Errorf("the first is %+v", b.receipt(first))
	}
}

func TestExtremeSettingsKeepTheirPromises(t *testing.T) {
	const most = time.Minute
	for _, c := range []struct {
		name               string
		available          bool
		tolerance, maxWait time.Duration
		longest            time.Duration
	}{
		{"no waiting", true, 0, 0, ms},
		{"the most tolerance", true, most, 100 * ms, 101 * ms},
		{"the longest wait", true, 0, most, 51 * time.Second},
		{"consistency with no max_wait", false, 0, 0, 51 * time.Second},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newTestBank(t)
			b.configure(func(s *config.Settings) {
				s.Tolerance, s.MaxWait, s.Patience, s.RefuseAfter = config.InMillis(c.tolerance), config.InMillis(c.maxWait), 0, 0
				if c.available {
					availabilityFirst(s)
				}
			})
			// A restart on the slowest links, with a clock that was as far ahead as can be and is now as far behind.
			b.net.SetClock(0, 10*time.Second)
			b.pass(100 * ms)
			b.net.SetClock(0, -10*time.Second)
			b.setLinks(-1, fault.Effect{Latency: 10 * time.Second})
			b.kill(0)
			b.start(0)
			r := b.await(b.submit(0, bank.Withdrawal, 1_00))
			if mustBeFinal := c.longest > time.Second; r.Waited > c.longest || r.Final != mustBeFinal {
				t.Errorf("waited %v, final %v", r.Waited, r.Final)
			}
		})
	}
}
