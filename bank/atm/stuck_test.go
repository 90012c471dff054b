package atm_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/testbank"
)

func TestAStuckDiskHoldsUpNoCallerAndNoStop(t *testing.T) {
	node := startLiveATMs(t)[0]
	free := node.StickDisk()
	if s := node.Status(); !strings.Contains(s.NotReady, "disk has not answered") || len(s.Troubles) != 1 {
		t.Errorf("it is not ready because %q, with the troubles %q", s.NotReady, s.Troubles)
	}
	if b, _ := node.Balance(account); b.Balance != 100_00 {
		t.Errorf("the balance is %v", b.Balance)
	}
	keyed := deposit
	keyed.Key = "k"
	if _, err := node.Submit(t.Context(), deposit, 0); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a new request got %v", err)
	}
	if _, err := node.Submit(t.Context(), keyed, 0); !errors.Is(err, atm.ErrInDoubt) {
		t.Errorf("what may be a repeat got %v", err)
	}
	if _, err := node.Receipt(t.Context(), account, bank.ID{Stamp: 1}, 0); err == nil || errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a look-up got %v", err)
	}
	if err := node.Configure(node.Status().Settings, 9); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("new settings got %v", err)
	}
	free()
	if r, err := node.Submit(t.Context(), deposit, time.Minute); err != nil || r.Answer.Balance != 100_01 {
		t.Errorf("once the disk answers, a deposit gets %+v, %v", r, err)
	}

	free = node.StickDisk()
	if err := node.end(); err == nil || !strings.Contains(err.Error(), node.dir) {
		t.Errorf("the stop gave %v", err)
	}
	free()
	testbank.Await(t, "it has closed its folder", func() bool {
		return node.Status().NotReady == "it is stopping" && node.Configure(node.Status().Settings, 9) != nil
	})
}
