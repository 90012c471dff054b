// Package rebuild gives an ATM whose folder is new or restored its own stream back. A new bank starts
// this way too, since an empty folder cannot tell which it is. The ATM's [Fetcher] asks every peer's
// [Server], as any of them may hold the most.
package rebuild

import (
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/internal/roster"
	"calbank/reactors"
)

// Message asks for the sender's own entries after a place in its stream, or replies. It travels as JSON.
type Message struct {
	Reply bool          `json:"reply,omitempty"`
	Run   reactors.Time `json:"run"` // the asker's clock when it started
	Seq   uint64        `json:"seq"`
	Stamp bank.Stamp    `json:"stamp"`

	Entries [][]byte `json:"entries,omitempty"` // none means that the peer has no more
	// Floor is after all that the peer has heard the asker stamp or promise.
	Floor reactors.Time `json:"floor,omitempty"`
}

// Fetcher is the side of the ATM that rebuilds.
type Fetcher struct {
	run     reactors.Time
	floor   reactors.Time
	last    store.Cursor
	awaited []roster.ATM // the peers that may have more
	commit  func(store.Batch) error
}

// NewFetcher returns a fetcher for the entries after last, which it stores with commit. now is the
// time of day, and tells this run's questions from those of earlier runs.
func NewFetcher(peers []roster.ATM, last store.Cursor, now reactors.Time, commit func(store.Batch) error) *Fetcher {
	return &Fetcher{run: now, floor: now, last: last, awaited: peers, commit: commit}
}

// Question returns what to ask a peer, on each new connection and after each page.
func (f *Fetcher) Question(peer roster.ATM) (m Message, due bool) {
	return Message{Run: f.run, Seq: f.last.Seq, Stamp: f.last.Stamp}, slices.Contains(f.awaited, peer)
}

// Take takes a peer's reply, and reports whether to ask it again.
func (f *Fetcher) Take(peer roster.ATM, m Message) (more bool, err error) {
	i := slices.Index(f.awaited, peer)
	if i < 0 || m.Run != f.run {
		return false, nil
	}
	if f.floor = max(f.floor, m.Floor); len(m.Entries) == 0 {
		f.awaited = slices.Delete(f.awaited, i, i+1)
		return false, nil
	}
	if err := f.store(m.Entries); err != nil {
		return false, fmt.Errorf("rebuild from %s: %w", peer.Name, err)
	}
	return true, nil
}

// store stores those of the entries that the ATM does not have yet.
func (f *Fetcher) store(encoded [][]byte) error {
	var b store.Batch
	for _, data := range encoded {
		var e bank.Entry
		if err := e.UnmarshalBinary(data); err != nil {
			return err
		}
		if e.Seq <= f.last.Seq {
			continue
		}
		b.Own, f.last = append(b.Own, e), store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
		if e.Kind == bank.Advice {
			b.Told = append(b.Told, store.Told{Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp})
		}
	}
	return f.commit(b)
}

// Awaited names the peers that have yet to say that they have no more.
func (f *Fetcher) Awaited() (names []string) {
	for _, peer := range f.awaited {
		names = append(names, peer.Name)
	}
	return names
}

// Floor returns a time after all that the ATM is known to have stamped or promised.
func (f *Fetcher) Floor() reactors.Time { return max(f.floor, reactors.Time(f.last.Stamp)) }
