package audit

import (
	"fmt"
	"slices"
	"testing"

	"calbank/internal/api"
)

func TestEachOverdraftIsNamedWithItsCause(t *testing.T) {
	journal := []api.JournalLine{
		{ID: "o1", Kind: "open", Account: "1001", Amount: 100, OverdraftFee: 30},
		{ID: "o2", Kind: "open", Account: "1002", OverdraftLimit: 50, OverdraftFee: 5},
		{ID: "o3", Kind: "open", Account: "1003", OverdraftFee: 30},

		{ID: "t", Origin: "c", Kind: "transfer", Account: "1001", To: "1003", Amount: 100},
		{ID: "spent", Kind: "withdrawal", Account: "1003", Amount: 100},
		{ID: "t'", Origin: "c", Kind: "advice", Ref: "t"},

		{ID: "small", Kind: "withdrawal", Account: "1002", Amount: 10},
		{ID: "larger", Kind: "withdrawal", Account: "1002", Amount: 20},
		{ID: "last", Kind: "withdrawal", Account: "1002", Amount: 10},
		{ID: "declined", Kind: "withdrawal", Account: "1002", Amount: 10},

		{ID: "w", Origin: "b", Kind: "withdrawal", Account: "1001", Amount: 120},
		{ID: "w'", Origin: "b", Kind: "advice", Ref: "w", Paid: true},
		{ID: "d", Kind: "deposit", Account: "1001", Amount: 60},
	}
	for i := range journal {
		journal[i].Tag = fmt.Sprint(i, "/0")
	}
	report := Check(Evidence{Live: true, Replicas: []Replica{{Journal: slices.Values(journal)}}})
	want := []Overdraft{
		{"1003", ReversedTransfer, 1, 0, -100, "t", "c", "1001", 100, 0, -100},
		{"1002", ApprovedDebit, 2, 50, -55, "larger", "", "1002", 20, 5, -40},
		{"1002", FeePastLimit, 1, 50, -55, "last", "", "1002", 10, 5, -55},
		{"1001", ForcePost, 1, 0, 10, "w", "b", "1001", 120, 30, -50},
	}
	if !slices.Equal(report.Overdrafts, want) || report.Err() != nil {
		t.Errorf("got %+v and %v, want %+v", report.Overdrafts, report.Err(), want)
	}
}
