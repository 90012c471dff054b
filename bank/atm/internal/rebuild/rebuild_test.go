package rebuild_test

import (
	"errors"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/store"
	"calbank/internal/roster"
	"calbank/reactors"
)

// stream is a peer's copy of the asker's entries, by their stamps.
type stream []bank.Stamp

func (stream) Frontier() bank.Stamp                           { return 0 }
func (stream) Announced(int) uint64                           { return 0 }
func (stream) Fence(_ int, floor reactors.Time) reactors.Time { return floor }

func (s stream) Stream(_ int, after store.Cursor, limit int) (entries []bank.Entry, _ error) {
	for i := int(after.Seq); i < len(s) && len(entries) < min(limit, 2); i++ {
		entries = append(entries, bank.Entry{ID: bank.ID{Stamp: s[i]}, Seq: uint64(i + 1), Kind: bank.Deposit, Account: "1001", Amount: 1})
	}
	return entries, nil
}

func TestAStreamIsFetchedWholeAndNeverSpliced(t *testing.T) {
	for name, c := range map[string]struct {
		stored, want stream
		peers        []stream
		err          error
	}{
		"from whoever has most":   {nil, stream{1, 2, 3, 4, 5}, []stream{{1, 2}, {1, 2, 3, 4, 5}, {1}}, nil},
		"after a backup":          {stream{1, 2}, stream{1, 2, 3}, []stream{{1, 2, 3}}, nil},
		"another history":         {stream{1, 2}, stream{1, 2}, []stream{{1, 7, 8}}, rebuild.ErrDiffers},
		"peers that do not agree": {nil, stream{1, 2}, []stream{{1, 2}, {1, 7, 8}}, rebuild.ErrDiffers},
	} {
		var peers []roster.ATM
		for i := range c.peers {
			peers = append(peers, roster.ATM{Origin: i + 1})
		}
		got, last := c.stored, store.Cursor{Seq: uint64(len(c.stored)), Stamp: slices.Max(append(stream{0}, c.stored...))}
		f := rebuild.NewFetcher(0, 0, slices.Clone(peers), last, 100, func(b store.Batch) error {
			for _, e := range b.Own {
				got = append(got, e.ID.Stamp)
			}
			return nil
		})
		var err error
		for i, peer := range peers {
			var server rebuild.Server
			for question, due := f.Question(peer); due && err == nil; question, due = f.Question(peer) {
				reply, _ := server.Reply(c.peers[i], 0, question)
				err = f.Take(peer, reply)
			}
		}
		if !slices.Equal(got, c.want) || !errors.Is(err, c.err) || (f.Awaited() == nil) != (c.err == nil) {
			t.Errorf("%s: stored %v, %v, awaiting %q", name, got, err, f.Awaited())
		}
	}
}
