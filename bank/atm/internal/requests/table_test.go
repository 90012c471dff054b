package requests_test

import (
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/reactors"
)

// around is a table's clock, its empty disk, and its customers.
type around struct {
	now     time.Duration
	answers []requests.Answer
}

func (a *around) Wall() reactors.Time    { return reactors.Time(a.now) }
func (a *around) Elapsed() time.Duration { return a.now }

func (*around) OperationOf(bank.ID) (store.Operation, bool, error) {
	return store.Operation{}, false, nil
}

func newTable(state store.State) (*requests.Table, *around) {
	a, book := new(around), bank.NewBook(0, bank.Snapshot{}, nil)
	owns := func(origin int) bool { return origin == 0 }
	return requests.NewTable(0, &state, a, a, book, owns, func(r requests.Answer) { a.answers = append(a.answers, r) }), a
}

func request(kind bank.Kind, stamp bank.Stamp) bank.Entry {
	return bank.Entry{ID: bank.ID{Stamp: stamp}, Kind: kind, Account: "1001"}
}

func TestAProvisionalAnswerWaitsForItsMarkAndIsTheOnlyOne(t *testing.T) {
	table, a := newTable(store.State{})
	debit, told := request(bank.Withdrawal, 5), bank.Answer{Balance: 7}
	debit.Key = bank.KeyOf("k")
	table.Add(debit, 0)
	table.NoteProvisional(5, told, 1)
	a.now = time.Second
	table.Tell(5, 6, func(store.Told) uint64 { return 3 })
	table.Settled(&bank.Posting{Entry: debit}, 1)
	if _, found, err := table.Repeats(&debit, ""); !found || err != nil || !slices.Equal(slices.Collect(table.Unstored()), []bank.Stamp{5}) {
		t.Error("a request that is not stored must be found by its key")
	}
	if table.Stored(6, 2); a.answers != nil {
		t.Fatalf("ahead of its mark: %+v", a.answers)
	}
	a.now = 2 * time.Second
	table.Stored(6, 3)
	if r := a.answers[0]; len(a.answers) != 1 || r.Final || r.Answer != told || r.Waited != time.Second || r.Took != a.now || table.Len() != 0 {
		t.Errorf("got %+v", a.answers)
	}
}

func TestQueriesAreFoundWhateverTheOrderOfTheirAnswers(t *testing.T) {
	table, _ := newTable(store.State{})
	table.Add(request(bank.Query, 1), 0)
	table.Add(request(bank.Query, 2), 0)
	table.TellQuery(1, bank.Answer{Balance: 1}, 1)
	table.AnswerQuery(2, bank.Answer{Balance: 2}, bank.Tag{Time: 2})
	table.Stored(0, 1)
	for _, stamp := range []bank.Stamp{1, 2} {
		if r, err := table.Receipt(bank.ID{Stamp: stamp}); err != nil || r.Answer.Balance != bank.Cents(stamp) || r.Final != (stamp == 2) {
			t.Errorf("query %d is %+v, %v", stamp, r, err)
		}
	}
}

func TestAfterARestartOnlyWhatWasNotToldGetsAFinalAnswer(t *testing.T) {
	held := []bank.Entry{request(bank.Deposit, 1), request(bank.Deposit, 2)}
	table, a := newTable(store.State{Held: held, Told: []store.Told{{Stamp: 1}}})
	for _, e := range held {
		table.Settled(&bank.Posting{Entry: e}, 1)
	}
	if len(a.answers) != 1 || a.answers[0].ID.Stamp != 2 || !a.answers[0].Final || !a.answers[0].Resumed {
		t.Errorf("got %+v", a.answers)
	}
}
