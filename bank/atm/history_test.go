package atm_test

import (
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

func TestARestartedATMReachesAPeerThroughAnother(t *testing.T) {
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
