package api

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
)

func TestAReceiptReadsBackAsItWasWritten(t *testing.T) {
	receipt := atm.Receipt{
		ID: bank.ID{Stamp: 1797845545123456789, Origin: 2}, Kind: bank.Transfer, Account: "1001", To: "0002", Amount: 80_00,
		Answer: bank.Answer{Reason: bank.StandInLimit, Balance: -5}, Settlement: bank.Reversed, Fee: 30_00, Waited: 26400 * time.Microsecond, Copies: 2,
	}
	want := Receipt{
		ID: "1797845545123456789-2", Kind: "transfer", Status: "declined", Reason: "stand_in_limit", Settlement: "reversed",
		Account: "1001", To: "0002", Amount: 80_00, Balance: -5, Fee: 30_00, Tag: "1797845545123456789/0", Waited: 26.4, Copies: 2,
	}
	var got Receipt
	if err := Unmarshal(written(t, ReceiptOf(&receipt)), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}

func TestAZeroIsWrittenOnlyWhereItMeansSomething(t *testing.T) {
	for _, c := range []struct {
		value      any
		has, lacks string
	}{
		{Receipt{Kind: "withdrawal", Status: Approved}, `"balance_cents":0`, "fee_cents"},
		{Receipt{Kind: "open", Status: Pending}, `"amount_cents":0`, "balance_cents"},
		{Receipt{Kind: "balance", Status: Approved}, `"final":false`, "amount_cents"},
		{JournalLine{Kind: "open"}, `"overdraft_limit_cents":0`, "paid"},
		{JournalLine{Kind: "deposit"}, `"amount_cents":0`, "overdraft"},
		{JournalLine{Kind: "advice"}, `"paid":false`, "_cents"},
	} {
		if text := string(written(t, c.value)); !strings.Contains(text, c.has) || strings.Contains(text, c.lacks) {
			t.Errorf("got %s, want %s and no %s", text, c.has, c.lacks)
		}
	}
}

func written(t *testing.T, value any) []byte {
	t.Helper()
	data, err := Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
