package atm_test

import (
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

var cut = fault.Effect{Cut: true}

func TestWaitsFollowTheTheorem(t *testing.T) {
	for _, c := range []struct {
		name                     string
		mode                     config.Mode
		latency, tolerance, skew time.Duration
		want                     time.Duration
		final                    bool
	}{
		{"through the RTI takes two delays", config.ConsistencyFirst, 40 * ms, 0, 0, 80 * ms, true},
		{"tolerance comes off the wait", config.ConsistencyFirst, 40 * ms, 30 * ms, 0, 50 * ms, false},
		{"enough tolerance ends it", config.ConsistencyFirst, 40 * ms, 100 * ms, 0, 0, false},
		{"a final answer takes a round trip", config.AvailabilityFirst, 40 * ms, 0, 0, 80 * ms, true},
		{"peer to peer a promise takes one delay", config.AvailabilityFirst, 40 * ms, 10 * ms, 0, 30 * ms, false},
		{"max_wait caps it", config.AvailabilityFirst, 300 * ms, 0, 0, 100 * ms, false},
		{"a clock that is ahead is latency", config.AvailabilityFirst, 20 * ms, 0, 50 * ms, 70 * ms, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newTestBank(t)
			b.setLinks(-1, fault.Effect{Latency: c.latency})
			b.net.SetClock(0, c.skew)
			b.configure(func(s *config.Settings) { s.Mode, s.Tolerance = c.mode, config.InMillis(c.tolerance) })
			b.pass(7 * time.Second)
			// The next promise leaves up to one idle period after the request.
			near := func(got time.Duration) bool { return got >= c.want-ms && got <= c.want+7*ms }
			if r := b.await(b.submit(0, bank.Withdrawal, 1_00)); !near(r.Waited) || r.Final != c.final {
				t.Errorf("waited %v, final %v; want %v, %v", r.Waited, r.Final, c.want, c.final)
			}
			if cal := b.cores[0].Status().CAL; !near(cal.Predicted.Duration()) || !near(cal.Unavailability.Duration()) {
				t.Errorf("measured %+v, want both near %v", cal, c.want)
			}
		})
	}
}

func TestPartitionMakesTheRightQuantityGrow(t *testing.T) {
	b := newTestBank(t)
	b.setLinks(2, cut)
	asked := b.net.Now()
	id := b.submit(0, bank.Withdrawal, 20_00)
	b.pass(10 * time.Second)
	s := b.cores[0].Status()
	if peer := s.CAL.Peers["atm-3"]; s.CAL.Unavailability < 9990 || s.CAL.Predicted < 9990 || peer.Inconsistency > 1 || !peer.Silent || s.CAL.Peers["atm-2"].Silent {
		t.Errorf("consistency-first measured %+v", s.CAL)
	}
	if r := b.receipt(id); !r.Pending || !slices.Equal(r.WaitingFor, []string{"atm-3"}) || s.NotReady == "" {
		t.Errorf("the receipt is %+v, and the ATM is not ready because %q", r, s.NotReady)
	}
	if barked := b.overdue[id.Stamp] - asked; (barked - 2*time.Second).Abs() > ms {
		t.Errorf("the watchdog barked after %v, not at the end of patience", barked)
	}

	b.configure(availabilityFirst)
	if b.pass(ms); b.answers[id].Final || !b.answers[id].Answer.Approved() || b.receipt(id).Pending {
		t.Errorf("the switch gave %+v", b.receipt(id))
	}
	b.pass(10 * time.Second)
	if cal := b.cores[0].Status().CAL; cal.Peers["atm-3"].Inconsistency < 9800 || cal.Predicted > 110 {
		t.Errorf("availability-first measured %+v", cal)
	}
}

func TestPartitionPaysTwiceAndTheBooksFollow(t *testing.T) {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.setLinks(2, cut)
	first := b.await(b.submit(0, bank.Withdrawal, 80_00))
	second := b.await(b.submit(2, bank.Withdrawal, 80_00))
	b.kill(2)
	b.start(2)
	if r := b.await(b.submit(2, bank.Query, 0)); r.Final || r.Answer.Balance != 20_00 {
		t.Errorf("after a restart the ATM says %+v", r)
	}
	b.setLinks(2, fault.Effect{})
	b.converge(-90_00)
	if r := b.receipt(first.ID); r.Settlement != bank.Confirmed || r.Answer != first.Answer {
		t.Errorf("the first became %+v", r)
	}
	if r := b.receipt(second.ID); r.Settlement != bank.ForcePosted || r.Fee != 30_00 || r.Answer != second.Answer {
		t.Errorf("the second became %+v", r)
	}
}

func TestClockThatStepsBackLengthensNoWait(t *testing.T) {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.setLinks(0, cut)
	before := b.submit(0, bank.Deposit, 1)
	b.pass(10 * ms)
	b.net.SetClock(0, -10*time.Second)
	after := b.submit(0, bank.Deposit, 1)
	for _, id := range []bank.ID{before, after} {
		if r := b.await(id); r.Waited < 100*ms || r.Waited > 101*ms {
			t.Errorf("waited %v for a max_wait of 100 ms", r.Waited)
		}
	}
	if after.Stamp <= before.Stamp {
		t.Errorf("stamp %d followed %d", after.Stamp, before.Stamp)
	}
}

func TestRequestFromBeforeARestartGetsOnlyAFinalAnswer(t *testing.T) {
	b := newTestBank(t)
	b.setLinks(2, cut)
	request := atm.Request{Kind: bank.Withdrawal, Account: account, Amount: 20_00, Key: "k"}
	id, _, err := b.cores[0].Submit(request)
	b.must(err)
	b.pass(40 * time.Second)
	if _, _, err := b.cores[0].Submit(atm.Request{Kind: bank.Query, Account: account}); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a new request in a long stall got %v", err)
	}
	if again, repeat, err := b.cores[0].Submit(request); again != id || !repeat || err != nil {
		t.Errorf("its repeat got %v, %v, %v", again, repeat, err)
	}
	b.kill(0)
	b.start(0)
	b.configure(availabilityFirst)
	if r := b.await(b.submit(0, bank.Deposit, 5_00)); r.Final || !b.receipt(id).Pending {
		t.Errorf("the later request got %+v, and the earlier is %+v", r, b.receipt(id))
	}
	request.Amount++
	if _, _, err := b.cores[0].Submit(request); !errors.Is(err, atm.ErrKeyReused) {
		t.Errorf("another request under its key got %v", err)
	}
	b.setLinks(2, fault.Effect{})
	if r := b.await(id); !r.Final || r.Answer.Balance != 80_00 {
		t.Errorf("after the heal it got %+v", r)
	}
}

func TestBacklogLongerThanTheWindowIsCaughtUp(t *testing.T) {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.kill(2)
	const deposits = 40_000
	for range deposits {
		b.submit(0, bank.Deposit, 1)
	}
	b.pass(time.Second)
	b.start(2)
	b.configure(func(s *config.Settings) { s.Mode = config.ConsistencyFirst })
	b.converge(100_00 + deposits)
}

func TestALostFolderIsReplacedWithWhatAnyPeerHolds(t *testing.T) {
	b := newTestBank(t)
	b.configure(availabilityFirst)
	b.setLinks(2, cut)
	told := b.await(b.submit(0, bank.Withdrawal, 30_00))
	b.pass(10 * ms)
	b.kill(0)
	b.dirs[0] = t.TempDir()
	b.start(0)
	b.pass(time.Second)
	if _, _, err := b.cores[0].Submit(atm.Request{Kind: bank.Query, Account: account}); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("with a peer unheard, a request got %v", err)
	}
	b.setLinks(2, fault.Effect{})
	b.converge(70_00)
	if r := b.receipt(told.ID); r.Answer != told.Answer || r.Settlement != bank.Confirmed {
		t.Errorf("the receipt became %+v", r)
	}
	if entries := b.cores[0].Status().Totals.Entries; entries != 3 {
		t.Errorf("the journal has %d entries, not an open, a withdrawal and its advice", entries)
	}
}

func TestOldCopyStopsAtFirstContact(t *testing.T) {
	for name, deposits := range map[string]int{"with entries lost": 1, "with only promises lost": 0} {
		t.Run(name, func(t *testing.T) {
			b := newTestBank(t)
			b.kill(1)
			old := t.TempDir()
			b.must(os.CopyFS(old, os.DirFS(b.dirs[1])))
			b.start(1)
			for range deposits {
				b.await(b.submit(1, bank.Deposit, 1))
			}
			b.pass(time.Second)
			b.kill(1)
			b.dirs[1] = old
			b.start(1)
			if err := b.net.Run(b.net.Now()+time.Second, nil); !errors.Is(err, atm.ErrStale) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestIdleBankDoesNotSpin(t *testing.T) {
	for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
		for _, link := range []fault.Effect{{}, cut} {
			b := newTestBank(t)
			b.configure(func(s *config.Settings) { s.Mode = mode })
			b.setLinks(2, link)
			b.submit(0, bank.Deposit, 1)
			b.pass(2 * time.Second)
			before := b.net.Steps(0)
			b.pass(time.Second)
			if steps := b.net.Steps(0) - before; steps > 600 {
				t.Errorf("%s, %+v: %d steps in an idle second", mode, link, steps)
			}
		}
	}
}

func TestPromisesAreRareOnlyWhileAskingIsQuick(t *testing.T) {
	b := newTestBank(t)
	idleSteps := func() int {
		b.pass(2 * time.Second)
		before := b.net.Steps(0)
		b.pass(time.Second)
		return b.net.Steps(0) - before
	}
	near := idleSteps()
	if r := b.await(b.submit(0, bank.Query, 0)); r.Waited > ms {
		t.Errorf("the first request after idling waited %v", r.Waited)
	}
	b.setLinks(-1, fault.Effect{Latency: 25 * ms})
	if far := idleSteps(); 2*near > far {
		t.Errorf("%d steps a second with no latency, and %d with", near, far)
	}
}

func TestTraceShowsThePromiseThatEndsAWait(t *testing.T) {
	b := newTestBank(t)
	b.setLinks(-1, fault.Effect{Latency: 20 * ms})
	b.cores[0].Events(0)
	b.pass(300 * ms)
	id := b.submit(0, bank.Withdrawal, 1_00)
	b.await(id)
	for _, peer := range b.names[1:] {
		if !slices.ContainsFunc(b.cores[0].Events(0), func(e atm.Event) bool {
			return e.Kind == atm.GrantEvent && e.From == peer && e.Stamp >= id.Stamp
		}) {
			t.Errorf("no grant from %s covers the request", peer)
		}
	}
}

func TestHeldClockShowsInThePrediction(t *testing.T) {
	b := newTestBank(t)
	b.net.SetClock(0, time.Second)
	b.pass(100 * ms)
	b.net.SetClock(0, 0)
	b.configure(func(*config.Settings) {})
	r := b.await(b.submit(0, bank.Deposit, 1))
	if predicted := b.cores[0].Status().CAL.Predicted.Duration(); r.Waited < 900*ms || (predicted-r.Waited).Abs() > 20*ms {
		t.Errorf("waited %v, and predicted %v", r.Waited, predicted)
	}
}
