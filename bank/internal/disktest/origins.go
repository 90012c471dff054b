package disktest

import (
	"errors"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/bank/store"
)

// Epochs returns a journal of about 5n postings. Its third member is left out and taken back, and then
// replaced by bank.LastOrigin, of which the same happens.
func (t *Traffic) Epochs(n int) (batches []store.Batch) {
	batches = append(batches, t.Next(max(n, 2*t.accounts)))
	for _, origin := range []int{t.origins[2], bank.LastOrigin} {
		t.Replace(origin)
		for _, out := range []bool{true, false} {
			t.LeaveOut(out)
			batches = append(batches, t.Next(n))
		}
	}
	return batches
}

func commitAll(t *testing.T, d Disk, batches []store.Batch) (journal []store.Settled) {
	t.Helper()
	for _, b := range batches {
		Commit(t, d, b)
		journal = append(journal, b.Settled...)
	}
	return journal
}

// found fails the test unless a look-up succeeds, and returns its answer or nil.
func found[T any](t *testing.T) func(T, bool, error) *T {
	return func(answer T, ok bool, err error) *T {
		t.Helper()
		if check(t, err); !ok {
			return nil
		}
		return &answer
	}
}

func keepsLateEntries(t *testing.T, open Opener) {
	batches := NewTraffic(7, 3).Epochs(150)
	journal := commitAll(t, open(), batches)
	commitAll(t, open(), batches)
	d, ledger := open(), bank.NewLedger(bank.Snapshot{})
	for _, p := range journal {
		ledger.Apply(&p.Posting)
		Equal(t, "posting", found[bank.Posting](t)(d.Posting(p.ID)), &p.Posting)
	}
	ledger.Advance(batches[len(batches)-1].Frontier)
	state := Load(t, d)
	Equal(t, "snapshot", state.Snapshot, ledger.Snapshot())
	Equal(t, "many postings are late", state.Snapshot.Late > 50, true)
	for _, origin := range []int{0, 2, bank.LastOrigin, 7} {
		stream := entries(journal, origin)
		Equal(t, "settled", state.Streams[origin].Settled.Seq, uint64(len(stream)))
		for after := range len(stream) + 1 {
			got, err := d.Stream(origin, uint64(after), 70)
			check(t, err)
			Equal(t, "a page of a stream", got, append([]bank.Entry(nil), stream[after:min(after+70, len(stream))]...))
		}
	}
}

func readsDigests(t *testing.T, open Opener) {
	traffic := NewTraffic(8, 3)
	journal := commitAll(t, open(), traffic.Epochs(70))
	held := entries(traffic.Next(300).Settled, 0)
	Commit(t, open(), store.Batch{Held: held})
	d, digest := open(), found[bank.Digest](t)

	var want bank.Digest
	for n, p := range journal {
		Equal(t, "the journal's digest", digest(d.JournalDigest(uint64(n))), &want)
		want = want.WithPosting(&p.Posting)
	}
	Equal(t, "the journal's last digest", digest(d.JournalDigest(uint64(len(journal)))), new(Load(t, d).Snapshot.Digest))
	Equal(t, "a digest past the journal", digest(d.JournalDigest(uint64(len(journal))+1)), nil)

	want = bank.Digest{}
	for _, e := range append(entries(journal, 0), held...) {
		want = want.WithEntry(&e)
		Equal(t, "a stream's digest", digest(d.StreamDigest(0, e.Seq)), &want)
	}
	extent := Load(t, d).Streams[0]
	Equal(t, "the stream's last digest", extent.Digest, want)
	Equal(t, "a digest past the stream", digest(d.StreamDigest(0, extent.Stored.Seq+1)), nil)
}

// checkKeys expects to find each of a journal's keys: with the postings that are stored, and with the
// entries that are held if the key is local.
func checkKeys(t *testing.T, d Disk, journal []store.Settled, settled int, held []bank.Entry) {
	t.Helper()
	for _, sought := range journal {
		if sought.Key == (bank.Key{}) {
			continue
		}
		var want []bank.Posting
		for i, p := range journal {
			switch {
			case p.Key != sought.Key || p.Account != sought.Account:
			case i < settled:
				want = append(want, p.Posting)
			case p.LocalKey && slices.Contains(held, p.Entry):
				want = append(want, bank.Posting{Entry: p.Entry})
			}
		}
		got, err := d.UnderKey(sought.Account, sought.Key)
		check(t, err)
		Equal(t, "found by key", got, want)
		got, err = d.UnderKey(unknown, sought.Key)
		check(t, err)
		Equal(t, "found by another account's key", got, nil)
	}
}

func findsKeys(t *testing.T, open Opener) {
	journal := NewTraffic(11, 3).Next(900).Settled
	Equal(t, "the traffic has repeats", slices.ContainsFunc(journal, store.Settled.IsRepeat), true)
	held := entries(journal[300:600], 0, 1, 2)
	Commit(t, open(), store.Batch{Settled: journal[:300], Held: held})
	checkKeys(t, open(), journal, 300, held)
	Commit(t, open(), store.Batch{Settled: journal})
	checkKeys(t, open(), journal, len(journal), nil)
}

// answers returns what a stream's advices say that customers were told.
func answers(stream []bank.Entry) (told []store.Told) {
	for _, e := range stream {
		if e.Kind == bank.Advice {
			told = append(told, store.Told{Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp, Origin: e.ID.Origin})
		}
	}
	return told
}

func honoursPredecessors(t *testing.T, open Opener) {
	b := NewTraffic(9, 3).Next(600)
	for _, origin := range []int{2, 0} {
		stream, settled := entries(b.Settled, origin), len(entries(b.Settled[:300], origin))
		Commit(t, open(), store.Batch{Settled: b.Settled[:300], Held: stream[:len(stream)-20]})
		Commit(t, open(), store.Batch{Held: stream, Told: answers(stream)})
		d := open()
		for _, told := range answers(stream) {
			op := found[store.Operation](t)(d.OperationOf(bank.ID{Stamp: told.Stamp, Origin: origin}))
			Equal(t, "answer", op.Told, &told)
			unsettled := told.Advice > stream[settled-1].ID.Stamp
			Equal(t, "its advice is unsettled", op.Advice == nil, unsettled)
			Equal(t, "it is loaded", slices.Contains(Load(t, d).Told, told), unsettled)
		}
	}
}

func truncates(t *testing.T, open Opener) {
	b := NewTraffic(10, 3).Next(900)
	Commit(t, open(), store.Batch{Held: b.Held, Told: b.Told, Settled: b.Settled[:100]})
	// The stream ends between a debit and its advice.
	cut := b.Told[len(b.Told)/2]
	end := slices.IndexFunc(b.Held, func(e bank.Entry) bool { return e.ID.Stamp == cut.Stamp }) + 1
	kept := b.Held[:end]
	Commit(t, open(), store.Batch{Ends: map[int]uint64{Self: uint64(end), 0: 1 << 40, 77: 0}})

	d := open()
	state, want := Load(t, d), store.Extent{Stored: bank.Cursor{Seq: uint64(end), Stamp: cut.Stamp}}
	want.Settled = state.Snapshot.Settled[Self]
	for _, e := range kept {
		want.Digest = want.Digest.WithEntry(&e)
	}
	Equal(t, "extent", state.Streams[Self], want)
	Equal(t, "origins", len(state.Streams), 3)
	Equal(t, "held", state.Held, kept[want.Settled.Seq:])
	Equal(t, "answers", state.Told, slices.DeleteFunc(slices.Clone(b.Told), func(told store.Told) bool {
		return told.Advice <= want.Settled.Stamp || told.Advice > cut.Stamp
	}))
	checkKeys(t, d, b.Settled, 100, kept)
	operation := found[store.Operation](t)
	Equal(t, "the debit that lost its advice", operation(d.OperationOf(kept[end-1].ID)), &store.Operation{Entry: kept[end-1]})
	Equal(t, "a dropped entry", operation(d.OperationOf(b.Held[end].ID)), nil)

	again := b.Held[end]
	again.ID.Origin, again.Seq = 500, 1
	Commit(t, d, store.Batch{Held: []bank.Entry{again}})
	Commit(t, open(), store.Batch{Ends: map[int]uint64{500: 0}})
	Equal(t, "once a whole stream is dropped", Load(t, open()), state)
}

func keepsRecords(t *testing.T, open Opener) {
	large := slices.Repeat([]byte("raft"), 200_000)
	Commit(t, open(), store.Batch{Records: map[string][]byte{"": {0}, "epoch/1": {1}, "epoch/2": {2}, "raft": large}})
	Commit(t, open(), store.Batch{Records: map[string][]byte{"epoch/1": nil, "epoch/2": {3}, "never": nil}})
	gap := store.Batch{Records: map[string][]byte{"epoch/2": {4}}, Held: NewTraffic(1, 3).Next(30).Held[1:]}
	Equal(t, "a gap is refused", errors.Is(open().Commit(gap), store.ErrGap), true)
	Equal(t, "records", Load(t, open()).Records, map[string][]byte{"": {0}, "epoch/2": {3}, "raft": large})
}
