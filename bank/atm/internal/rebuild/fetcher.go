// Package rebuild gives an ATM whose folder is new or restored its own stream back. A new bank starts
// this way too, since an empty folder cannot tell which it is. The ATM's [Fetcher] asks every peer's
// [Server], as any of them may hold the most.
package rebuild

import (
	"errors"
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/internal/roster"
	"calbank/reactors"
)

// ErrDiffers means that a peer's copy of the stream is not the one that is stored.
var ErrDiffers = errors.New("the peer holds another stream")

// ErrRetired means that the bank has a quorum, or is in another epoch, so the origin cannot be kept.
var ErrRetired = errors.New("the origin cannot be taken up again")

// Message asks for the sender's own entries after a place in its stream, or replies. It travels as JSON.
type Message struct {
	Reply bool          `json:"reply,omitempty"`
	Run   reactors.Time `json:"run"` // the asker's clock when it started
	Seq   uint64        `json:"seq"`
	Stamp bank.Stamp    `json:"stamp"`

	Entries [][]byte `json:"entries,omitempty"` // none means that the peer has no more
	// Floor is after all that the peer has heard the asker stamp or promise.
	Floor reactors.Time `json:"floor,omitempty"`
	// Stamped is how many entries the peer knows the asker to have stamped, whether it holds them or not.
	Stamped uint64 `json:"stamped,omitempty"`

	// Members is the list in the asker's configuration. Two empty folders link whatever their lists.
	Members []string `json:"members,omitempty"`
	// Epoch is the one that the asker takes the bank to be in. Founders, the names of the first roster,
	// is set in a reply that refuses.
	Epoch    uint64   `json:"epoch,omitempty"`
	Founders []string `json:"founders,omitempty"`
}

// Fetcher is the side of the ATM that rebuilds.
type Fetcher struct {
	origin  int
	epoch   uint64
	run     reactors.Time
	floor   reactors.Time
	last    store.Cursor
	stamped uint64                      // the most that a peer knows of
	awaited []roster.ATM                // the peers that may have more
	asked   map[roster.ATM]store.Cursor // those that owe a reply, with what was stored when they were asked
	commit  func(store.Batch) error
}

// NewFetcher returns a fetcher for the entries after last, which it stores with commit. now is the
// time of day, and tells this run's questions from those of earlier runs.
func NewFetcher(origin int, epoch uint64, peers []roster.ATM, last store.Cursor, now reactors.Time, commit func(store.Batch) error) *Fetcher {
	return &Fetcher{origin: origin, epoch: epoch, run: now, floor: now, last: last, awaited: peers, asked: map[roster.ATM]store.Cursor{}, commit: commit}
}

// Connected has a peer asked again, since the last question or its reply may have been lost.
func (f *Fetcher) Connected(peer roster.ATM) { delete(f.asked, peer) }

// Question returns what to ask a peer, if it is due a question. It asks from one entry before the last
// that is stored, since streams must not be spliced by their numbers alone.
func (f *Fetcher) Question(peer roster.ATM) (m Message, due bool) {
	if _, asked := f.asked[peer]; asked || !slices.Contains(f.awaited, peer) {
		return m, false
	}
	if f.asked[peer] = f.last; f.last.Seq == 0 {
		return Message{Run: f.run, Epoch: f.epoch}, true
	}
	return Message{Run: f.run, Epoch: f.epoch, Seq: f.last.Seq - 1, Stamp: f.last.Stamp - 1}, true
}

// Take takes a peer's reply. It fails with [ErrDiffers] if that does not continue what is stored.
func (f *Fetcher) Take(peer roster.ATM, m Message) error {
	from, asked := f.asked[peer]
	if !asked || m.Run != f.run {
		return nil
	}
	if delete(f.asked, peer); m.Founders != nil {
		return ErrRetired
	}
	f.stamped = max(f.stamped, m.Stamped)
	entries := make([]bank.Entry, len(m.Entries))
	for i, data := range m.Entries {
		if err := entries[i].UnmarshalBinary(data); err != nil {
			return fmt.Errorf("rebuild from %s: %w", peer.Name, err)
		}
	}
	if f.floor = max(f.floor, m.Floor); len(entries) == 0 || entries[len(entries)-1].Seq <= from.Seq && f.holds(from, entries) {
		f.awaited = slices.DeleteFunc(f.awaited, func(a roster.ATM) bool { return a == peer })
		return nil
	}
	if !f.holds(from, entries) {
		return ErrDiffers
	}
	return f.store(entries)
}

// holds reports whether a page agrees with the entry that it was asked from, and with the last stored.
func (f *Fetcher) holds(from store.Cursor, page []bank.Entry) bool {
	return !slices.ContainsFunc(page, func(e bank.Entry) bool {
		return e.Seq == from.Seq && e.ID.Stamp != from.Stamp || e.Seq == f.last.Seq && e.ID.Stamp != f.last.Stamp
	})
}

// store stores those of the entries that the ATM does not have yet.
func (f *Fetcher) store(entries []bank.Entry) error {
	var b store.Batch
	for _, e := range entries {
		if e.Seq <= f.last.Seq {
			continue
		}
		b.Own, f.last = append(b.Own, e), store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
		if e.Kind == bank.Advice {
			b.Told = append(b.Told, store.Told{Origin: f.origin, Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp})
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

// Last returns the number of the last entry that is stored.
func (f *Fetcher) Last() uint64 { return f.last.Seq }

// Missing counts the entries that a peer knows of and none holds.
func (f *Fetcher) Missing() uint64 { return f.stamped - min(f.stamped, f.last.Seq) }

// Origin returns the origin whose stream is fetched.
func (f *Fetcher) Origin() int { return f.origin }
