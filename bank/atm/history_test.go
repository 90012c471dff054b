package atm_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

func TestAProvisionalAnswerOutlivesACrashWithAllItRestsOn(t *testing.T) {
	const deposits = 7000 // several times what a commit of the journal takes
	for kind, amount := range map[bank.Kind]bank.Cents{bank.Withdrawal: 150_00, bank.Query: 0} {
		b := newTestBank(t)
		b.configure(func(s *config.Settings) { s.Mode, s.MaxWait = config.AvailabilityFirst, 0 })
		b.setLinks(2, cut)
		for range deposits {
			b.submit(1, bank.Deposit, 1)
		}
		b.until("the deposits arriving", func() bool { balance, _ := b.cores[0].Balance(account); return balance.Unsettled == deposits })
		told := b.await(b.submit(0, kind, amount))
		b.kill(0)
		b.setLinks(0, cut)
		b.start(0)
		want := 100_00 + deposits - amount
		if again := b.await(b.submit(0, bank.Query, 0)); told.Answer.Balance != want || again.Answer.Balance != want {
			t.Errorf("a %v said %v, and after a restart the ATM says %v; want %v", kind, told.Answer.Balance, again.Answer.Balance, want)
		}
	}
}

// silentPeer is an ATM as the first release was: it ignores a greeting, and dies of a newer packet.
type silentPeer struct {
	*atm.Core
	t *testing.T
}

func isReport(packet []byte) bool {
	return packet[0] == 0 && (packet[1] != 1 || bytes.Contains(packet, []byte(`"hello"`)))
}

func (p silentPeer) Receive(member int, packet []byte) {
	switch {
	case !isReport(packet):
		p.Core.Receive(member, packet)
	case !bytes.HasPrefix(packet, []byte("\x00\x01"+`{"reply":true,"run":0,`)):
		p.t.Errorf("a released ATM was sent %q", packet)
	}
}

func TestAPeerThatNeverGreetsIsSentNothingNewAndIsServed(t *testing.T) {
	b := newTestBank(t)
	b.kill(1)
	b.withheld = func(from int, packet []byte) bool { return from == 1 && isReport(packet) }
	b.start(1)
	b.net.Attach(1, silentPeer{b.cores[1], t})
	b.kill(0)
	b.dirs[0] = t.TempDir()
	b.start(0)
	b.converge(100_00)
	for i := range atms {
		if r := b.await(b.submit(i, bank.Deposit, 1)); !r.Final {
			t.Errorf("%s answered %+v", b.names[i], r)
		}
	}
}

func TestARestartedATMReachesAPeerThroughTheRTIOnceAnotherHasAgreed(t *testing.T) {
	b := newTestBank(t)
	b.net.SetLink(0, 1, cut)
	b.net.SetLink(1, 0, cut)
	b.kill(0)
	b.start(0)
	if r := b.await(b.submit(0, bank.Deposit, 1)); !r.Final || r.Waited > time.Second {
		t.Errorf("got %+v", r)
	}
	b.setLinks(-1, fault.Effect{})
	b.converge(100_01)
}

func TestARequestUnderTheOtherSpellingOfAKeyIsARepeat(t *testing.T) {
	b := newTestBank(t)
	request := atm.Request{Kind: bank.Deposit, Account: account, Amount: 1, Key: `"rent"`}
	first, _, err := b.cores[0].Submit(request)
	b.must(err)
	request.Key, request.KeyAlias = "rent", request.Key
	if id, repeat, err := b.cores[0].Submit(request); id != first || !repeat || err != nil {
		t.Errorf("got %v, %v, %v", id, repeat, err)
	}
	request.Amount++
	if _, _, err := b.cores[0].Submit(request); !errors.Is(err, atm.ErrKeyReused) {
		t.Errorf("another amount got %v", err)
	}
}
