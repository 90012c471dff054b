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
)

func (b *testBank) recover(i int, confirm func(atm.Salvage) error) error {
	return atm.RecoverFolder(b.dirs[i], "test", atm.CoreConfig{Members: b.names, Self: i, Time: b.net.Time(i)}, confirm)
}

func (b *testBank) turnQuorumOn() {
	b.configure(func(s *config.Settings) { s.Quorum = true })
	b.pass(time.Second)
}

func TestARecoverySaysWhatItKeepsAndChangesNothingUnlessConfirmed(t *testing.T) {
	b := newTestBank(t)
	b.turnQuorumOn()
	b.kill(1)
	b.kill(2)
	stranded := b.submit(0, bank.Withdrawal, 30_00)
	b.pass(time.Second)
	b.kill(0)
	no := errors.New("no")
	err := b.recover(0, func(s atm.Salvage) error {
		if s.Settled != 1 || s.Unsettled != 1 || len(s.Doubts) != 1 || s.Members[0].Stamp != stranded.Stamp || s.Members[1].Stamp != 0 || s.Through >= stranded.Stamp {
			t.Errorf("it would keep %+v", s)
		}
		return no
	})
	b.start(0)
	if b.pass(time.Second); !errors.Is(err, no) || len(b.cores[0].Status().Epoch.Members) != atms || !b.receipt(stranded).Pending {
		t.Fatalf("after a no: %v, and %+v", err, b.cores[0].Status().Epoch)
	}

	b.kill(0)
	b.must(b.recover(0, func(atm.Salvage) error { return nil }))
	b.start(0)
	b.until("its being ready", func() bool { return b.cores[0].Status().NotReady == "" })
	if r := b.await(b.submit(0, bank.Deposit, 1)); !r.Final || r.Answer.Balance != 70_01 || !b.receipt(stranded).Final {
		t.Errorf("alone it answers %+v, and the stranded request is %+v", r, b.receipt(stranded))
	}
}

func TestAnEmptyFolderCannotBeRecovered(t *testing.T) {
	b := newTestBank(t)
	b.kill(0)
	b.dirs[0] = t.TempDir()
	if err := b.recover(0, func(atm.Salvage) error { return nil }); err == nil {
		t.Error("it was")
	}
}

func TestWithQuorumAnOldCopyStopsAlone(t *testing.T) {
	b := newTestBank(t)
	b.turnQuorumOn()
	b.kill(1)
	old := t.TempDir()
	b.must(os.CopyFS(old, os.DirFS(b.dirs[1])))
	b.start(1)
	b.await(b.submit(1, bank.Deposit, 1))
	b.kill(1)
	b.dirs[1] = old
	b.start(1)
	if err := b.net.Run(b.net.Now()+time.Second, nil); !errors.Is(err, atm.ErrStale) || !strings.HasPrefix(err.Error(), "member 1 ") {
		t.Errorf("got %v", err)
	}
}
