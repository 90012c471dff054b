package simbank_test

import (
	"testing"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/internal/simbank"
)

func TestADiskReportsWhatItForgotUntilThereIsANewOrigin(t *testing.T) {
	d := simbank.NewDisk()
	commit := func(b store.Batch) store.State {
		if err := d.Commit(b); err != nil {
			t.Fatal(err)
		}
		state, _ := d.Load()
		return state
	}
	for seq := range uint64(20) {
		commit(store.Batch{Held: []bank.Entry{{ID: bank.ID{Stamp: bank.Stamp(seq + 1)}, Seq: seq + 1, Kind: bank.Deposit}}})
	}
	d.Forget(3)
	if state := commit(store.Batch{Lease: 1}); len(state.Held) != 17 || !state.Forgot {
		t.Errorf("it holds %d entries, and says that it forgot: %t", len(state.Held), state.Forgot)
	}
	if commit(store.Batch{NewOrigin: true}).Forgot {
		t.Error("a new origin has forgotten nothing")
	}
}
