// Package disktest is the contract of an ATM's disk. The SQLite store and the simulation's disk both
// pass it, so what the simulation shows about the one holds for the other.
package disktest

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/bank/store"
)

// Disk is what an ATM's core uses of a store.
type Disk interface {
	bank.History
	Load() (store.State, error)
	Commit(store.Batch) error
	Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error)
	OperationOf(bank.ID) (store.Operation, bool, error)
	StreamDigest(origin int, entries uint64) (bank.Digest, bool, error)
	JournalDigest(postings uint64) (bank.Digest, bool, error)
}

// Opener opens one disk of Who's. Each call stands for a restart, and ends the use of the last.
type Opener func() Disk

// Run checks the contract, on a new and empty disk for each clause.
func Run(t *testing.T, newDisk func(*testing.T) Opener) {
	for name, clause := range map[string]func(*testing.T, Opener){
		"state is kept and never moves back":    keepsState,
		"any prefix gives the ledger there":     sumsAnyPrefix,
		"a repeated batch changes nothing":      ignoresRepeats,
		"unsettled entries are held":            holdsUnsettled,
		"held entries settle like any others":   settlesHeld,
		"an answer stays until its advice does": keepsAnswers,
		"streams can be read from anywhere":     readsStreams,
		"a gap is refused whole":                refusesGaps,
		"late entries and any origins are kept": keepsLateEntries,
		"digests can be read anywhere":          readsDigests,
		"a predecessor's answers are kept":      honoursPredecessors,
		"every origin's keys are found":         findsKeys,
		"a retired stream is cut at its end":    truncates,
		"records change with the rest":          keepsRecords,
	} {
		t.Run(name, func(t *testing.T) { clause(t, newDisk(t)) })
	}
}

// Equal fails the test unless got and want are deeply equal.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// Commit fails the test unless the batch is stored.
func Commit(t testing.TB, d Disk, b store.Batch) {
	t.Helper()
	check(t, d.Commit(b))
}

// Load fails the test unless the disk loads.
func Load(t testing.TB, d Disk) store.State {
	t.Helper()
	state, err := d.Load()
	check(t, err)
	return state
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// entries returns the entries of some postings that come from the given origins, by origin.
func entries(settled []store.Settled, origins ...int) (list []bank.Entry) {
	for _, origin := range origins {
		for _, p := range settled {
			if p.ID.Origin == origin {
				list = append(list, p.Entry)
			}
		}
	}
	return list
}

func keepsState(t *testing.T, open Opener) {
	d := open()
	want := store.State{
		Rebuild: true,
		Streams: map[int]store.Extent{}, Records: map[string][]byte{}, Founders: Load(t, d).Founders,
	}
	Equal(t, "a new disk", Load(t, d), want)
	Commit(t, d, store.Batch{Lease: 90, Frontier: 70, Settings: []byte("first")})
	Commit(t, d, store.Batch{Lease: 80, Frontier: 60, Settings: []byte("second")})
	Commit(t, d, store.Batch{})
	want.Lease, want.Snapshot.Frontier, want.Settings = 90, 70, []byte("second")
	d = open()
	Equal(t, "after a restart", Load(t, d), want)
	Commit(t, d, store.Batch{Rebuilt: true})
	want.Rebuild = false
	Equal(t, "once rebuilt", Load(t, open()), want)
}

func settlesHeld(t *testing.T, open Opener) {
	settled := NewTraffic(1, 3).Next(600).Settled
	d := open()
	Commit(t, d, store.Batch{Held: entries(settled[:500], 0, 1, 2)})
	for done, size := 0, 1; done < len(settled); size *= 3 {
		next := min(done+size, len(settled))
		Commit(t, d, store.Batch{Settled: settled[done:next]})
		done, d = next, open()
		for i, want := range settled {
			got, found, err := d.Posting(want.ID)
			check(t, err)
			if Equal(t, "settled", found, i < done); found {
				Equal(t, "posting", got, want.Posting)
			}
		}
	}
}

func sumsAnyPrefix(t *testing.T, open Opener) {
	traffic := NewTraffic(1, 3)
	b := traffic.Next(120)
	d, ledger := open(), bank.NewLedger(bank.Snapshot{})
	Commit(t, d, store.Batch{Held: b.Held})
	for i, p := range b.Settled {
		_, ok, err := d.Posting(p.ID)
		check(t, err)
		Equal(t, "found before it is stored", ok, false)
		Commit(t, d, store.Batch{Settled: b.Settled[i : i+1]})
		if i%5 == 0 {
			d = open()
		}
		ledger.Apply(&p.Posting)
		Equal(t, "snapshot", Load(t, d).Snapshot, ledger.Snapshot())
	}
	Equal(t, "accounts", Load(t, d).Snapshot.Accounts, traffic.Accounts())
	for _, p := range slices.Backward(b.Settled) {
		got, _, err := d.Posting(p.ID)
		check(t, err)
		Equal(t, "posting", got, p.Posting)
	}
}

func ignoresRepeats(t *testing.T, open Opener) {
	traffic := NewTraffic(2, 3)
	first, second := traffic.Next(100), traffic.Next(100)
	first.Held = append(first.Held, entries(second.Settled, 0, 2)...)
	d := open()
	Commit(t, d, first)
	once := Load(t, d)
	Commit(t, d, first)
	d = open()
	Equal(t, "after a repeat", Load(t, d), once)

	Commit(t, d, store.Batch{
		Told:    slices.Concat(first.Told, second.Told),
		Settled: slices.Concat(first.Settled, second.Settled),
		Held:    slices.Concat(first.Held, second.Held),
	})
	state := Load(t, open())
	Equal(t, "postings", int(state.Snapshot.Entries), len(first.Settled)+len(second.Settled))
	Equal(t, "accounts", state.Snapshot.Accounts, traffic.Accounts())
	Equal(t, "held", state.Held, nil)
}

func holdsUnsettled(t *testing.T, open Opener) {
	b := NewTraffic(3, 3).Next(600)
	Commit(t, open(), store.Batch{Settled: b.Settled[:10], Held: entries(b.Settled[10:], 2, 0, 1)})
	for _, settled := range []int{10, 11, 300, len(b.Settled)} {
		d := open()
		Commit(t, d, store.Batch{Settled: b.Settled[:settled]})
		Equal(t, "held", Load(t, d).Held, entries(b.Settled[settled:], 0, 1, 2))
		state := Load(t, open())
		Equal(t, "held after a restart", state.Held, entries(b.Settled[settled:], 0, 1, 2))
		for origin := range 3 {
			stream := entries(b.Settled, origin)
			last := stream[len(stream)-1]
			Equal(t, "the end of a stream", state.Streams[origin].Stored, bank.Cursor{Seq: last.Seq, Stamp: last.ID.Stamp})
		}
	}
}

func keepsAnswers(t *testing.T, open Opener) {
	b := NewTraffic(4, 3).Next(400)
	Commit(t, open(), store.Batch{Held: b.Held, Told: b.Told})
	for settled := 0; settled < len(b.Settled); settled += 13 {
		Commit(t, open(), store.Batch{Settled: b.Settled[:settled]})
		d := open()
		operations, unsettled := expectOperations(b, settled)
		Equal(t, "answers", Load(t, d).Told, unsettled)
		for stamp, want := range operations {
			got, _, err := d.OperationOf(bank.ID{Stamp: stamp, Origin: Self})
			check(t, err)
			Equal(t, "operation", got, *want)
			_, ok, err := d.OperationOf(bank.ID{Stamp: stamp + 1, Origin: Self})
			check(t, err)
			Equal(t, "an operation that never was", ok, false)
		}
	}
}

// expectOperations says what is known of the own entries when only some of a batch's postings are stored.
func expectOperations(b store.Batch, settled int) (operations map[bank.Stamp]*store.Operation, unsettled []store.Told) {
	operations = make(map[bank.Stamp]*store.Operation)
	for _, e := range b.Held {
		operations[e.ID.Stamp] = &store.Operation{Entry: e}
	}
	for _, p := range b.Settled[:settled] {
		if p.ID.Origin == Self {
			op := operations[p.ID.Stamp]
			op.Posting, op.Waited, op.Copies = &p.Posting, p.Waited, p.Copies
		}
	}
	for _, told := range b.Told {
		op := operations[told.Stamp]
		op.Told, op.Waited, op.Copies, op.Advice = &told, told.Waited, told.Copies, operations[told.Advice].Posting
		if op.Advice == nil {
			unsettled = append(unsettled, told)
		}
	}
	return operations, unsettled
}

func readsStreams(t *testing.T, open Opener) {
	const limit = 70
	b := NewTraffic(5, 3).Next(900)
	Commit(t, open(), store.Batch{Held: b.Held, Settled: b.Settled[:800]})
	d := open()
	for after := range len(b.Held) + 1 {
		got, err := d.Stream(Self, uint64(after), limit)
		check(t, err)
		Equal(t, "own entries", got, append([]bank.Entry(nil), b.Held[after:min(after+limit, len(b.Held))]...))
	}
}

func refusesGaps(t *testing.T, open Opener) {
	b := NewTraffic(6, 3).Next(60)
	d := open()
	empty := Load(t, d)
	for what, bad := range map[string]store.Batch{
		"own entries":            {Held: b.Held[1:], Lease: 5},
		"postings":               {Held: b.Held, Settled: b.Settled[20:]},
		"held entries":           {Held: slices.Concat(b.Held, entries(b.Settled, 0)[1:])},
		"the journal's tags":     {Settled: []store.Settled{b.Settled[0], stranger(b.Settled[0].ID.Stamp - 1)}},
		"a settled stream's end": {Held: b.Held, Ends: map[int]uint64{b.Settled[0].ID.Origin: 0}, Settled: b.Settled},
	} {
		if err := d.Commit(bad); !errors.Is(err, store.ErrGap) {
			t.Fatalf("a gap in %s: got %v", what, err)
		}
		Equal(t, "after a gap in "+what, Load(t, d), empty)
	}
	Commit(t, d, b)

	held, forked := stranger(b.Frontier+1), stranger(b.Frontier+2)
	Commit(t, d, store.Batch{Held: []bank.Entry{held.Entry}})
	if err := d.Commit(store.Batch{Settled: []store.Settled{forked}}); !errors.Is(err, store.ErrGap) {
		t.Fatalf("a posting that is not the entry held: got %v", err)
	}
}

// stranger returns the first posting of an origin that no Traffic has.
func stranger(stamp bank.Stamp) store.Settled {
	e := bank.Entry{ID: bank.ID{Stamp: stamp, Origin: 99}, Seq: 1, Kind: bank.Deposit, Account: unknown, Amount: 1}
	return store.Settled{Posting: bank.Posting{Entry: e, Answer: bank.Answer{Reason: bank.UnknownAccount}, Tag: bank.Tag{Time: stamp}}}
}
