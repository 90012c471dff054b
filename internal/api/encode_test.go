package api

import (
	"encoding/json"
	"reflect"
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
	if err := json.Unmarshal(ReceiptOf(&receipt).AppendJSON(nil), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}
