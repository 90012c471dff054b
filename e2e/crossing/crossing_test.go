// Package crossing_test sends the project's own types from one federate to another. It is here
// because the libraries that do so may not import the bank.
package crossing_test

import (
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"calbank/bank"
	"calbank/config"
	"calbank/fed"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/reactors"
)

// carry adds a connection with random values of T, and returns the check that they arrived equal.
func carry[T any](from, to *reactors.Reactor, values *rapid.Generator[T]) func(*testing.T) {
	name := reflect.TypeFor[T]().Name()
	out, in := reactors.NewOutput[T](from, name), reactors.NewInput[T](to, name)
	again := reactors.NewLogicalAction[int](from, name+" again")
	var sent, got []T
	from.On(from.Startup(), again).Sets(out, again).Do(func(c *reactors.Context) {
		value := values.Example(len(sent))
		out.Set(c, value)
		if sent = append(sent, value); len(sent) < 100 {
			again.Schedule(c, 0, 0)
		}
	})
	to.On(in).Do(func(c *reactors.Context) {
		value, _ := in.Get(c)
		got = append(got, value)
	})
	reactors.Connect(out, in)
	return func(t *testing.T) {
		if len(got) != 100 {
			t.Fatalf("%d values of %s arrived", len(got), name)
		}
		for i := range sent {
			if !reflect.DeepEqual(sent[i], got[i]) {
				t.Fatalf("sent %#v, got %#v", sent[i], got[i])
			}
		}
	}
}

type (
	entries  []bank.Entry
	postings map[bank.ID]*bank.Posting
)

func TestTheProjectsOwnTypesArriveEqual(t *testing.T) {
	p := reactors.NewProgram()
	a, b := p.Reactor("a"), p.Reactor("b")
	// An entry's own format takes only valid entries.
	deposits := rapid.Custom(func(t *rapid.T) bank.Entry {
		amount := bank.Cents(rapid.Int64Range(1, int64(bank.MaxAmount)).Draw(t, "amount"))
		return bank.Entry{Kind: bank.Deposit, Account: "1001", Amount: amount, Key: rapid.Make[bank.Key]().Draw(t, "key")}
	})
	checks := []func(*testing.T){
		carry(a, b, deposits),
		carry(a, b, rapid.Make[bank.Posting]()), // it embeds an entry, and so seems to have that format
		carry(a, b, rapid.Make[entries]()),
		carry(a, b, rapid.Make[postings]()),
		carry(a, b, rapid.Make[bank.AccountID]()),
		carry(a, b, rapid.Make[config.Settings]()),
		carry(a, b, rapid.Make[fault.Spec]()),
		carry(a, b, rapid.Make[reactors.Tag]()),
		carry(a, b, rapid.Make[reactors.Diagram]()),
		carry(a, b, rapid.Make[api.Receipt]()),
	}
	if err := fed.Launch(t.Context(), p, fault.Spec{}, fed.Options{}); err != nil {
		t.Fatal(err)
	}
	for _, check := range checks {
		check(t)
	}
}
