package store_test

import (
	"testing"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

func TestAListGivesTheStoresStatements(t *testing.T) {
	s, traffic := open(t, t.TempDir()), disktest.NewTraffic(7, 4)
	var list store.List
	for _, b := range append([]store.Batch{traffic.Next(400)}, traffic.Epochs(100)...) {
		disktest.Commit(t, s, b)
		list = append(list, b.Settled...)
	}
	for _, account := range traffic.Accounts() {
		var lines []bank.Posting
		for before := (bank.ID{}); ; before = lines[len(lines)-1].ID {
			page, err := list.Statement(t.Context(), account.ID, before, 7)
			must(t, err)
			if len(page) == 0 {
				break
			}
			lines = append(lines, page...)
		}
		disktest.Equal(t, "statement", lines, statement(t, s, account.ID, 7))
	}
	_, err := list.Statement(t.Context(), "1001", bank.ID{Stamp: 5}, 7)
	wantError(t, err, store.ErrNotInStatement)
}
