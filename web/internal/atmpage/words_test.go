package atmpage

import (
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/web/internal/statements"
	"calbank/web/internal/theme"
)

func TestBalanceSaysHowFarToTrustIt(t *testing.T) {
	settled := atm.Balance{Account: bank.Account{Balance: 10000}, Provisional: 10000}
	moving := atm.Balance{Account: bank.Account{Balance: 10000}, Provisional: 2000, Unsettled: 1}
	for _, c := range []struct {
		account    atm.Balance
		settledAgo time.Duration
		want       balance
	}{
		{settled, time.Second, balance{10000, theme.Final, "Settled", "Up to date"}},
		{settled, 12500 * time.Millisecond, balance{10000, theme.Stale, "Stale", "Last settled 12s ago"}},
		{moving, time.Minute, balance{2000, theme.Provisional, "Provisional", "Settled so far: $100.00"}},
	} {
		if got := describeBalance(c.account, c.settledAgo); got != c.want {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
	}
}

func TestNodeNamesStayShort(t *testing.T) {
	for nodes, want := range map[string]string{"a rti": "a|rti (coordinator)", "a b c d e f": "a|b|c|d|e|f", "a b c d e f g": "a|b|c|d|e|2 more"} {
		if got := strings.Join(nodeNames(strings.Fields(nodes)), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestStatementTitles(t *testing.T) {
	no := bank.Answer{Reason: bank.InsufficientFunds}
	for want, p := range map[string]bank.Posting{
		"Opening balance":             {Entry: bank.Entry{Kind: bank.Open}},
		"Transfer to 1002":            {Entry: bank.Entry{Kind: bank.Transfer, To: "1002"}},
		"Transfer from 1002":          {Entry: bank.Entry{Kind: bank.Transfer, Account: "1002", To: "1001"}},
		"Declined: $80.00 withdrawal": {Entry: bank.Entry{Kind: bank.Withdrawal, Amount: 8000}, Answer: no},
		"Force-posted withdrawal":     {Entry: bank.Entry{Kind: bank.Advice}, Settlement: bank.ForcePosted},
		"Reversed transfer to 1002":   {Entry: bank.Entry{Kind: bank.Advice, To: "1002"}, Settlement: bank.Reversed},
	} {
		if got := title(statements.Line{Posting: p, Heard: p.Answer.Reason}, "1001"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	debit := bank.Entry{Kind: bank.Withdrawal, Amount: 8000}
	for want, l := range map[string]statements.Line{
		"Declined: $80.00 withdrawal": {Posting: bank.Posting{Entry: debit}, Heard: bank.StandInLimit},
		"Paid: $80.00 withdrawal":     {Posting: bank.Posting{Entry: debit, Answer: no}},
	} {
		if got := title(l, "1001"); got != want || correctionNote(l) == "" {
			t.Errorf("got %q with the note %q, want %q with a note", got, correctionNote(l), want)
		}
	}
}
