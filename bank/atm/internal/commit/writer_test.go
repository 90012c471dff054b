package commit_test

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/store"
	"calbank/reactors"
)

// rig is all that a writer works with. Its disk remembers the size of the last batch.
type rig struct {
	*commit.Writer
	book                *bank.Book
	now                 time.Duration
	failure             error
	commits, own, folds int
}

type rigDisk struct {
	commit.Disk
	r *rig
}

func (d rigDisk) Commit(b store.Batch) error {
	d.r.commits, d.r.own, d.r.folds = d.r.commits+1, len(b.Held), len(b.Settled)
	return d.r.failure
}

type noRecords struct{}

func (noRecords) HasRecords() bool                    { return false }
func (noRecords) Records() (map[string][]byte, error) { return nil, nil }
func (noRecords) Saved()                              {}

func (r *rig) Wall() reactors.Time    { return reactors.Time(r.now) }
func (r *rig) Elapsed() time.Duration { return r.now }

func newRig() *rig {
	r := &rig{book: bank.NewBook(0, bank.Snapshot{}, nil), now: time.Hour}
	r.Writer = commit.NewWriter(commit.Config{
		Disk: rigDisk{r: r}, Book: r.book, Log: slog.New(slog.DiscardHandler), Time: r, JournalEvery: time.Second,
		Now: func() bank.Stamp { return bank.Stamp(r.now) }, Done: func(error) {},
	}, &store.State{})
	r.Keep(noRecords{})
	return r
}

func entry(origin int, seq uint64) bank.Entry {
	return bank.Entry{ID: bank.ID{Stamp: bank.Stamp(seq), Origin: origin}, Seq: seq, Kind: bank.Deposit, Account: "1001", Amount: 1}
}

func TestMarksMoveOnlyWithACommitThatWorks(t *testing.T) {
	r := newRig()
	r.failure = errors.New("full")
	r.AddEntry(entry(0, 1))
	ticket := r.AddTold(store.Told{Stamp: 1})
	r.CommitIfNeeded(0) // the next is too soon for another try
	if r.CommitIfNeeded(0) || r.commits != 1 || r.Stored(0).Seq != 0 || r.StoredTicket() >= ticket || r.Lease() != 0 {
		t.Fatalf("after %d failed commits the marks are %v, %d and %d", r.commits, r.Stored(0), r.StoredTicket(), r.Lease())
	}
	r.AddEntry(entry(0, 2))
	r.now, r.failure = r.now+r.Idle(), nil
	if !r.CommitIfNeeded(0) || r.own != 2 || r.Stored(0).Seq != 2 || r.StoredTicket() != ticket || r.Lease() <= bank.Stamp(r.now) {
		t.Fatalf("after a commit of %d entries the marks are %v, %d and %d", r.own, r.Stored(0), r.StoredTicket(), r.Lease())
	}
	if !r.CommitIfNeeded(r.Lease()) || r.Due() || r.commits != 2 {
		t.Errorf("with nothing to store it has made %d commits", r.commits)
	}
}

func TestTheJournalGoesInChunksUnlessAnAnswerRestsOnIt(t *testing.T) {
	r := newRig()
	const settled = 3 * commit.Chunk
	for seq := range uint64(settled) {
		r.AddSettled(store.Settled{Posting: bank.Posting{Entry: entry(1, seq+1)}})
	}
	if err := r.Commit(true); err != nil || r.folds != commit.Chunk || r.PostingsAreStored() {
		t.Fatalf("one commit took %d postings, %v", r.folds, err)
	}
	r.RequirePostings()
	if err := r.Commit(false); err != nil || r.folds != settled-commit.Chunk || !r.PostingsAreStored() {
		t.Errorf("the next took %d, %v", r.folds, err)
	}
}

func TestAFewPostingsAreStoredAtOnceAndAStreamOfThemOnceAPeriod(t *testing.T) {
	r := newRig()
	if err := r.Commit(true); err != nil { // a lease, with no postings
		t.Fatal(err)
	}
	stored := 0
	for seq := range uint64(10_000) { // for ten periods
		r.AddSettled(store.Settled{Posting: bank.Posting{Entry: entry(1, seq+1)}})
		if r.Idle() == 0 && r.Commit(true) == nil {
			stored++
		}
		if seq < 8 && !r.PostingsAreStored() {
			t.Errorf("posting %d waits", seq+1)
		}
		r.now += time.Millisecond
	}
	if stored != 8+9 {
		t.Errorf("the postings took %d commits", stored)
	}
}
