package majority

import (
	"errors"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/bank/store"
)

// batch is a writer whose disk never catches up.
type batch struct{ store.Batch }

func (b *batch) AddEntry(e bank.Entry, own bool) {
	if own {
		b.Own = append(b.Own, e)
	} else {
		b.Held = append(b.Held, e)
	}
}

func (b *batch) AddTold(t store.Told) uint64       { b.Told = append(b.Told, t); return 0 }
func (b *batch) AddEnd(origin int, entries uint64) { b.Ends = map[int]uint64{origin: entries} }
func (*batch) Stored(int) store.Cursor             { return store.Cursor{} }

const peer, predecessor = 1, 2

func newStreams() (*streams, *batch) {
	b := new(batch)
	books := Books{Book: bank.NewBook(0, 3, bank.Snapshot{}, nil), Writer: b}
	return &streams{Books: books, owns: func(origin int) bool { return origin != peer }, last: map[int]uint64{}}, b
}

func debit(origin int, seq uint64) bank.Entry {
	return bank.Entry{ID: bank.ID{Stamp: bank.Stamp(10 * seq), Origin: origin}, Seq: seq, Kind: bank.Withdrawal, Account: "1001", Amount: 1}
}

func adviceAfter(e bank.Entry) bank.Entry {
	advice := e.Advise(bank.Answer{Balance: 7})
	advice.ID, advice.Seq = bank.ID{Stamp: e.ID.Stamp + 1, Origin: e.ID.Origin}, e.Seq+1
	return advice
}

func pass(s *streams, origin int, entries ...bank.Entry) (err error) {
	for _, e := range entries {
		data, encoding := e.AppendBinary(nil)
		err = errors.Join(err, encoding, s.Append(origin, data))
	}
	return err
}

func TestAnEntryIsHeldFromItsArrivalAndOnlyInItsPlace(t *testing.T) {
	s, b := newStreams()
	if err := pass(s, peer, debit(peer, 1), debit(peer, 2)); err != nil || s.Held(peer) != 2 || s.Stored(peer) != 0 {
		t.Fatalf("%d held and %d stored, %v", s.Held(peer), s.Stored(peer), err)
	}
	for name, e := range map[string]bank.Entry{"a repeat": debit(peer, 2), "a gap": debit(peer, 4), "another's": debit(predecessor, 3)} {
		if pass(s, peer, e) == nil || len(b.Held) != 2 || len(s.news.Entries) != 2 {
			t.Errorf("%s was taken", name)
		}
	}
}

func TestARetiredStreamIsCutBeforeTheReplicaLearnsIt(t *testing.T) {
	s, b := newStreams()
	if err := pass(s, peer, debit(peer, 1), debit(peer, 2), debit(peer, 3)); err != nil {
		t.Fatal(err)
	}
	if s.truncate(peer, 1); s.Held(peer) != 1 || len(s.news.Entries) != 1 || b.Ends[peer] != 1 || !slices.Equal(s.news.Ends, []End{{peer, 1}}) {
		t.Errorf("%d held, news %+v, ends %v", s.Held(peer), s.news, b.Ends)
	}
}

func TestAPredecessorsKeysAndAnswersAreKept(t *testing.T) {
	s, b := newStreams()
	for _, origin := range []int{peer, predecessor} {
		if err := pass(s, origin, debit(origin, 1), adviceAfter(debit(origin, 1))); err != nil {
			t.Fatal(err)
		}
	}
	want := []store.Told{{Origin: predecessor, Stamp: 10, Advice: 11, Answer: bank.Answer{Balance: 7}}}
	if len(b.Own) != 2 || len(b.Held) != 2 || !slices.Equal(b.Told, want) {
		t.Errorf("stored %+v", b.Batch)
	}
}

func TestADebitIsDoubtfulUnlessItWasAnsweredOrAdvised(t *testing.T) {
	answered, advised, deposit, open := debit(peer, 1), debit(peer, 2), debit(peer, 4), debit(peer, 5)
	deposit.Kind = bank.Deposit
	if got := doubtful([]bank.Entry{answered, advised, adviceAfter(advised), deposit, open}, advised.ID.Stamp); !slices.Equal(got, []bank.Entry{open}) {
		t.Errorf("got %+v", got)
	}
}
