package atm

import (
	"context"
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/bank/store"
)

// These bound what a Tail holds and what it costs, however long the journal and the backlog are.
const (
	// TailLength is the most entries in one list of a Tail.
	TailLength = 64
	// searchedPostings and searchedBacklog, of each origin, are how far back an account's entries are sought.
	searchedPostings = 256
	searchedBacklog  = 2048
)

// Tail is the end of one ATM's journal, and what the ATM knows beyond it.
type Tail struct {
	Account        bank.AccountID
	Entries        uint64 // in the journal
	Streams        []StreamEnds
	All, OfAccount Excerpt
	// Continues says that the settled lists go on from the position that the reader had. Otherwise they start afresh.
	Continues bool
}

// StreamEnds says how far an ATM has settled one origin's stream, and how far it has it at all.
type StreamEnds struct {
	Origin         int
	Name           string // of its ATM
	Settled, Known bank.Cursor
}

// Excerpt is the newest entries on either side of the frontier, oldest first.
type Excerpt struct {
	Settled   []Numbered
	Unsettled []bank.Entry
}

// Numbered is a posting with its position in the journal, from 1. That is 0 for one found through a statement.
type Numbered struct {
	bank.Posting
	Position uint64
}

// Tail returns the journal's end, with the postings past the position after. account may be "".
func (n *Node) Tail(ctx context.Context, account bank.AccountID, after uint64) (Tail, error) {
	tail, err := n.backlogTail(account)
	if err != nil {
		return Tail{}, err
	}
	if err := n.storeSettled(); err != nil {
		return Tail{}, err
	}
	err = tail.addSettled(ctx, n.books, after)
	return tail, err
}

// Tail is [Node.Tail] for a simulation, whose disk holds journal. It stores nothing, so the newest postings may be missing.
func (c *Core) Tail(ctx context.Context, journal store.List, account bank.AccountID) (Tail, error) {
	tail, err := c.backlogTail(account)
	if err == nil {
		err = tail.addSettled(ctx, journal, 0)
	}
	return tail, err
}

func (n *Node) backlogTail(account bank.AccountID) (Tail, error) {
	if err := n.mu.lockUnlessStuck(); err != nil {
		return Tail{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer n.mu.Unlock()
	if n.closed {
		return Tail{}, errStopping
	}
	return n.core.backlogTail(account)
}

// backlogTail returns a Tail with no postings yet.
func (c *Core) backlogTail(account bank.AccountID) (Tail, error) {
	book := c.replica.book
	t := Tail{Account: account, Entries: book.Position().Entries}
	origins := slices.Concat(book.Origins(), c.graph.origins)
	slices.Sort(origins)
	for _, origin := range slices.Compact(origins) {
		ends := StreamEnds{Origin: origin, Settled: book.Settled(origin), Known: book.Learnt(origin)}
		t.addUnsettled(book.UnsettledFrom(origin, ends.Known.Seq-min(ends.Known.Seq, searchedBacklog), searchedBacklog))
		// An entry is on the disk while it waits for its turn to reach the book.
		waiting, err := c.config.Disk.Stream(origin, ends.Known.Seq, searchedBacklog)
		if err != nil {
			return Tail{}, err
		}
		for _, e := range waiting {
			ends.Known = bank.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
		}
		t.addUnsettled(waiting)
		ends.Name = c.member.Name(origin)
		t.Streams = append(t.Streams, ends)
	}
	return t, nil
}

// addSettled adds the postings past a position. The disk must have all that was settled when the Tail was made.
func (t *Tail) addSettled(ctx context.Context, disk books, after uint64) error {
	from := t.Entries - min(t.Entries, searchedPostings)
	t.Continues = after > 0 && after >= from && after <= t.Entries
	if t.Continues {
		from = after
	}
	postings, err := disk.Postings(from, int(t.Entries-from))
	if err != nil {
		return err
	}
	for i, p := range postings {
		numbered := Numbered{p, from + uint64(i) + 1}
		t.All.Settled = append(t.All.Settled, numbered)
		if t.concerns(&p.Entry) {
			t.OfAccount.Settled = append(t.OfAccount.Settled, numbered)
		}
	}
	if !t.Continues && from > 0 && len(postings) > 0 && len(t.OfAccount.Settled) < TailLength {
		err = t.addStatement(ctx, disk, postings[0].Tag)
	}
	t.All.Settled, t.OfAccount.Settled = newest(t.All.Settled), newest(t.OfAccount.Settled)
	return err
}

// addStatement finds the account's postings before a tag. Those that moved no money may be missing.
func (t *Tail) addStatement(ctx context.Context, disk books, before bank.Tag) error {
	lines, err := disk.Statement(ctx, t.Account, bank.ID{}, TailLength)
	for _, p := range lines {
		if p.Tag.Compare(before) < 0 {
			t.OfAccount.Settled = slices.Insert(t.OfAccount.Settled, 0, Numbered{Posting: p})
		}
	}
	return err
}

// addUnsettled takes one origin's entries, in order.
func (t *Tail) addUnsettled(entries []bank.Entry) {
	t.All.Unsettled = mergeNewest(t.All.Unsettled, entries)
	entries = slices.DeleteFunc(slices.Clone(entries), func(e bank.Entry) bool { return !t.concerns(&e) })
	t.OfAccount.Unsettled = mergeNewest(t.OfAccount.Unsettled, entries)
}

func (t *Tail) concerns(e *bank.Entry) bool {
	return t.Account != "" && (e.Account == t.Account || e.To == t.Account)
}

func mergeNewest(a, b []bank.Entry) []bank.Entry {
	both := slices.Concat(a, newest(b))
	slices.SortFunc(both, func(x, y bank.Entry) int { return x.ID.Compare(y.ID) })
	return newest(both)
}

func newest[T any](list []T) []T { return list[max(0, len(list)-TailLength):] }
