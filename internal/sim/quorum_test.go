package sim

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/simbank"
)

// quorumScript is script for three ATMs with quorum in force and 25 ms on every link.
func quorumScript(t *testing.T, mode config.Mode, story func(*world)) {
	t.Helper()
	settings := config.DefaultSettings()
	settings.Mode, settings.Quorum = mode, true
	w := newWorld(1, 3, settings)
	err := w.play(func() {
		w.setLatency(25*ms, 0)
		w.converge()
		w.pass(time.Second)
		story(w)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func (w *world) silence(site int) {
	for to := range w.links {
		if to != site {
			w.cut(site, to, time.Hour)
		}
	}
}

func TestWhatOnlyOneDiskHasIsNotFinal(t *testing.T) {
	quorumScript(t, config.AvailabilityFirst, func(w *world) {
		heard := w.deposit(0)
		w.pass(100 * ms)
		w.silence(0)
		unheard := w.deposit(0)
		w.pass(200 * ms)
		if r, _ := heard.answer(); !r.Final || r.Copies < 2 || r.Waited > 51*ms {
			t.Errorf("with its links whole: %+v", r)
		}
		if r, answered := unheard.answer(); !answered || r.Final || r.Copies != 1 {
			t.Errorf("unheard: %+v", r)
		}
		w.sites[0].destroy(simbank.NewDisk())
	})
}

func TestAReplacementHonoursAKeyOnceOrNotAtAll(t *testing.T) {
	quorumScript(t, config.ConsistencyFirst, func(w *world) {
		survivor := w.deposit(0)
		w.pass(5 * ms)
		w.silence(0)
		lost := w.deposit(0)
		w.pass(5 * ms)
		survivorWas, lostWas := survivor.id, lost.id
		w.sites[0].destroy(simbank.NewDisk())
		w.pass(600 * ms) // what was on its way arrives
		w.heal()
		w.converge()
		if r, _ := survivor.answer(); r.ID != survivorWas || !r.Final {
			t.Errorf("%v reached the peers, and its repeat is %+v", survivorWas, r)
		}
		if r, _ := lost.answer(); r.ID.Origin == lostWas.Origin || !r.Final {
			t.Errorf("%v was lost, and its repeat is %+v", lostWas, r)
		}
	})
}

func TestADebitThatOutlivesItsAdviceIsListed(t *testing.T) {
	quorumScript(t, config.AvailabilityFirst, func(w *world) {
		w.withdraw(0, 10_00)
		w.pass(300 * ms)
		w.isolate(2, 90*ms)
		w.cut(1, 0, time.Hour)
		w.cut(2, 0, time.Hour)
		doubtful := w.withdraw(0, 20_00)
		w.pass(50 * ms)
		w.silence(0)
		w.pass(100 * ms)
		told, _ := doubtful.answer()
		w.sites[0].destroy(simbank.NewDisk())
		w.heal()
		w.converge()
		w.sites[1].crash("between steps", ms)
		w.pass(10 * ms)
		want := []atm.Doubt{{Name: "atm-1", ID: told.ID.String(), Kind: bank.Withdrawal.String(), Account: "1001", Amount: 20_00}}
		if got := w.sites[1].process.core.Status().Doubts; told.Final || !slices.Equal(got, want) {
			t.Errorf("told %+v; the doubts are %v, want %v", told, got, want)
		}
	})
}

func TestWithQuorumOffAgainConsistencyFirstNeedsTheRTI(t *testing.T) {
	quorumScript(t, config.ConsistencyFirst, func(w *world) {
		w.isolate(w.rti(), 5*time.Second)
		with := w.deposit(1)
		w.pass(100 * ms)
		w.setQuorum(false, w.sites)
		w.pass(time.Second)
		without := w.deposit(1)
		w.pass(2 * time.Second)
		if _, answered := without.answer(); answered || !with.done() {
			t.Errorf("answered with quorum: %t; without: %t", with.done(), answered)
		}
	})
}

// The rest need the leaver, which is also the leader, to tell them of the epoch that it has decided.
func TestALeaverStaysUntilTheRestHaveTheEpoch(t *testing.T) {
	for _, at := range []moment{afterCommit, beforeSend} {
		settings := config.DefaultSettings()
		settings.Quorum = true
		w := newWorld(1, 5, settings)
		w.foundWith(4)
		err := w.play(func() {
			w.setLatency(25*ms, 0)
			w.converge()
			w.isolate(3, time.Hour)
			w.pass(3 * time.Second)
			e := w.epoch()
			leaver, next := w.sites[slices.Index(w.names, e.Leader)], fmt.Sprint("quorum/epoch/", e.Number+1)
			leaver.trap = func(m moment) bool { return m == at && leaver.disk.Records[next] != nil }
			w.leaver = e.Leader
			w.ask(func(c *atm.Core) error { return c.RemoveMember(w.leaver) })
			w.pass(5 * time.Second)
			served := w.deposit((leaver.index + 1) % 3)
			if w.pass(2 * time.Second); !served.done() || served.refused || w.tally["crash: "+string(at)] != 1 {
				t.Errorf("after a crash %s the bank is in %+v", at, w.epoch())
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestARequestKeepsItsDeadlineWhileQuorumGoesOff(t *testing.T) {
	quorumScript(t, config.ConsistencyFirst, func(w *world) {
		w.isolate(2, 5*time.Second)
		w.setQuorum(false, w.sites)
		w.pass(130 * ms) // the cut is drawn
		waiting := w.deposit(0)
		w.pass(600 * ms)
		w.sites[0].configure(func(s *config.Settings) { s.Mode, s.MaxWait = config.AvailabilityFirst, 900 })
		w.pass(400 * ms)
		if r, _ := waiting.answer(); w.epoch().Quorum || r.Final || r.Waited < 900*ms || r.Waited > 901*ms {
			t.Errorf("in %+v it got %+v", w.epoch(), r)
		}
	})
}

// A backup can hold a debit as settled and lack its advice. Its receipt once came back as final.
func TestARestoredFolderGivesNoReceiptUntilItHasItsPredecessorsStream(t *testing.T) {
	quorumScript(t, config.ConsistencyFirst, func(w *world) {
		s := w.sites[0]
		o := w.withdraw(0, 20_00)
		w.pass(time.Second)
		s.destroy(s.disk.Copy())
		w.isolate(0, 2*time.Second)
		w.pass(time.Second)
		if r, err := s.process.core.Receipt("1001", o.id); !errors.Is(err, atm.ErrInDoubt) {
			t.Errorf("got %+v and %v", r, err)
		}
	})
}

func TestAnEmptyFolderTakesTheBanksSettingsFromItsPeers(t *testing.T) {
	for _, quorum := range []bool{false, true} {
		quorumScript(t, config.ConsistencyFirst, func(w *world) {
			w.setQuorum(quorum, w.sites)
			for _, s := range w.sites {
				s.configure(func(s *config.Settings) { s.Mode, s.MaxWait = config.AvailabilityFirst, 700 })
			}
			w.converge()
			w.sites[2].destroy(simbank.NewDisk())
			w.heal()
			w.converge()
			if got := w.sites[2].process.core.Status().Settings; got.Mode != config.AvailabilityFirst || got.MaxWait != 700 {
				t.Errorf("with quorum %v it serves under %+v", quorum, got)
			}
		})
	}
}

func TestAClockHoursBehindDoesNotMakeTheMajorityRefuse(t *testing.T) {
	quorumScript(t, config.ConsistencyFirst, func(w *world) {
		w.sites[2].setClock(-8 * time.Hour)
		for range 20 {
			w.pass(250 * ms)
			if troubles := w.sites[0].process.core.Status().Troubles; troubles != nil {
				t.Fatalf("a healthy ATM says %q", troubles)
			}
		}
		o := w.deposit(0)
		w.pass(100 * ms)
		if r, _ := o.answer(); !r.Final || w.sites[2].process.core.Status().Troubles == nil {
			t.Errorf("the majority answered %+v, and the slow ATM must name its clock", r)
		}
		w.sites[2].setClock(0)
	})
}
