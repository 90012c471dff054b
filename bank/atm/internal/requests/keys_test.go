package requests_test

import (
	"errors"
	"testing"

	"calbank/bank"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
)

// knowing is a book that knows some requests.
type knowing []bank.Entry

func (k knowing) UnderKey(_ bank.AccountID, key bank.Key) (found []bank.Entry, _ error) {
	for _, e := range k {
		if e.Key == key {
			found = append(found, e)
		}
	}
	return found, nil
}

func (knowing) Charged(bank.Entry) (bool, error) { return false, nil }

func TestWhatAnATMMakesOfAKeyThatItKnows(t *testing.T) {
	const self, predecessor, peer = 0, 1, 2
	rent := func(origin int, amount bank.Cents) bank.Entry {
		id := bank.ID{Stamp: 5, Origin: origin}
		return bank.Entry{ID: id, Kind: bank.Withdrawal, Account: "1001", Amount: amount, Key: bank.KeyOf("rent")}
	}
	released := func(e bank.Entry, key string) bank.Entry {
		e.Key, e.LocalKey = bank.KeyOf(key), true
		return e
	}
	for name, c := range map[string]struct {
		known knowing
		want  string
	}{
		"its own":                     {knowing{rent(self, 10)}, "5-0"},
		"its predecessor's":           {knowing{rent(peer, 10), rent(predecessor, 10)}, "5-1"},
		"a peer's":                    {knowing{rent(peer, 10)}, "stamped"},
		"a peer's other request":      {knowing{rent(peer, 11)}, "refused"},
		"a peer's, and its own other": {knowing{rent(self, 11), rent(peer, 10)}, "stamped"},
		"its own, released":           {knowing{released(rent(self, 10), "rent")}, "5-0"},
		"its own, released in quotes": {knowing{rent(peer, 10), released(rent(self, 10), `"rent"`)}, "5-0"},
		"its own other, released":     {knowing{released(rent(self, 11), "rent")}, "refused"},
		"a peer's other, released":    {knowing{released(rent(peer, 11), "rent")}, "stamped"},
	} {
		a := new(around)
		table := requests.NewTable(self, new(store.State), a, a, c.known, func(origin int) bool { return origin != peer }, nil)
		id, repeat, err := table.Repeats(new(rent(self, 10)), `"rent"`)
		got := "stamped"
		switch {
		case errors.Is(err, requests.ErrKeyReused):
			got = "refused"
		case repeat:
			got = id.String()
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
