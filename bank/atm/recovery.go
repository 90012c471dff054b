package atm

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/reactors"
)

// ErrStale means that the data folder is an old copy, from which going on would fork the journal.
var ErrStale = errors.New("this data folder is an old copy")

const (
	// A recovery packet is these two bytes and a recoveryMessage. Package fed leaves the first free.
	recoveryPacket  = 0
	recoveryVersion = 1
	recoveryPage    = 1024
)

// recoveryMessage asks for the sender's own entries after a place in its stream, or replies.
type recoveryMessage struct {
	Reply bool          `json:"reply,omitempty"`
	Run   reactors.Time `json:"run"` // the asker's clock when it started
	Seq   uint64        `json:"seq"`
	Stamp bank.Stamp    `json:"stamp"`

	Entries [][]byte `json:"entries,omitempty"` // none means that the peer has no more
	// Floor is after all that the peer has heard the asker stamp or promise.
	Floor reactors.Time `json:"floor,omitempty"`
}

// recovery rebuilds an ATM whose folder is new or restored. A new bank starts this way too, since
// an empty folder cannot tell which it is. The ATM first fetches its own stream from every peer, as
// any of them may hold the most. It then joins, and serves once it has settled up to that moment.
type recovery struct {
	core     *Core
	active   bool
	caughtUp bool // it remains to store that
	run      reactors.Time
	floor    reactors.Time
	awaited  []bool // by origin: the peer may have more of this ATM's stream
	linked   []bool // by member
	fences   []fence
}

// fence is this ATM's part in the recovery of a peer.
type fence struct{ run, floor reactors.Time }

func newRecovery(c *Core, active bool) recovery {
	atms := len(c.config.Members)
	r := recovery{
		core: c, active: active, run: reactors.Time(c.wall()),
		awaited: make([]bool, atms), linked: make([]bool, atms+1), fences: make([]fence, atms),
	}
	for origin := range r.awaited {
		r.awaited[origin] = active && origin != c.config.Self
	}
	return r
}

func (r *recovery) awaitedNames() (names []string) {
	for origin, awaited := range r.awaited {
		if awaited {
			names = append(names, r.core.config.Members[origin])
		}
	}
	return names
}

func (r *recovery) describe() string {
	if names := r.awaitedNames(); names != nil {
		return "its data folder is new or restored, and it has yet to hear from " + strings.Join(names, ", ")
	}
	return "its data folder is new or restored, and it is catching up with the journal"
}

func (r *recovery) connected(member int) {
	r.linked[member] = true
	if member < len(r.awaited) && r.awaited[member] {
		r.ask(member)
	}
}

func (r *recovery) ask(peer int) {
	cursor := r.core.writer.cursors[r.core.config.Self]
	r.send(peer, recoveryMessage{Run: r.run, Seq: cursor.Seq, Stamp: cursor.Stamp})
}

func (r *recovery) send(peer int, m recoveryMessage) {
	body, err := json.Marshal(m)
	r.core.fail(err)
	r.core.config.Send(peer, append([]byte{recoveryPacket, recoveryVersion}, body...))
}

func (r *recovery) receive(peer int, packet []byte) error {
	var m recoveryMessage
	if peer >= len(r.awaited) || len(packet) < 2 || packet[1] != recoveryVersion || json.Unmarshal(packet[2:], &m) != nil {
		return fmt.Errorf("member %d sent a recovery packet that this version cannot read", peer)
	}
	switch {
	case !m.Reply:
		return r.reply(peer, m)
	case m.Run != r.run || !r.awaited[peer]:
		return nil
	}
	r.floor = max(r.floor, m.Floor)
	if len(m.Entries) > 0 {
		if err := r.restore(m.Entries); err != nil {
			return fmt.Errorf("rebuild from %s: %w", r.core.config.Members[peer], err)
		}
		r.ask(peer)
		return nil
	}
	if r.awaited[peer] = false; r.awaitedNames() != nil {
		return nil
	}
	return r.join()
}

// restore stores those of this ATM's own entries that it does not have yet.
func (r *recovery) restore(encoded [][]byte) error {
	c := r.core
	cursor := &c.writer.cursors[c.config.Self]
	var b store.Batch
	for _, data := range encoded {
		var e bank.Entry
		if err := e.UnmarshalBinary(data); err != nil {
			return err
		}
		if e.Seq <= cursor.Seq {
			continue
		}
		b.Own, *cursor = append(b.Own, e), store.Cursor{Seq: e.Seq, Stamp: e.ID.Stamp}
		if e.Kind == bank.Advice {
			b.Told = append(b.Told, store.Told{Stamp: e.Ref, Answer: e.Told, Advice: e.ID.Stamp})
		}
	}
	return c.config.Disk.Commit(b)
}

func (r *recovery) join() error {
	c := r.core
	// What was fetched is loaded as at any start, so that debits meet their advices in one way only.
	state, err := c.config.Disk.Load()
	if err != nil {
		return err
	}
	c.load(state)
	own := state.Cursors[c.config.Self]
	if err := c.join(max(r.run, r.floor, reactors.Time(state.Lease), reactors.Time(own.Stamp))); err != nil {
		return err
	}
	for origin, f := range r.fences {
		if f.run != 0 {
			c.replica.Fence(origin, f.floor)
		}
	}
	for member, linked := range r.linked {
		if linked {
			c.node.Connected(member)
		}
	}
	if c.config.Self != 0 || own.Seq > 0 {
		return nil
	}
	for _, account := range c.config.Accounts {
		if _, err := c.stamp(account.entry()); err != nil {
			return err
		}
	}
	return nil
}

func (r *recovery) noteProgress() {
	r.caughtUp = r.active && r.core.book.Frontier() >= r.core.started
}

func (r *recovery) finish() { r.active, r.caughtUp = false, false }

// reply gives a peer the next page of its own stream. From its first question on, nothing of its
// earlier runs is accepted, or a late packet could add to the stream behind its back.
func (r *recovery) reply(peer int, m recoveryMessage) error {
	c, f := r.core, &r.fences[peer]
	if f.run != m.Run {
		floor := m.Run
		if f.run != 0 || c.book.Frontier() > 0 {
			// It has run before, and may have promised the RTI up to a lease more than any peer has heard.
			floor += reactors.Time(leaseLength + leaseMargin)
		}
		*f = fence{m.Run, max(floor, reactors.Time(c.book.Frontier())+1)}
		if c.replica != nil {
			f.floor = c.replica.Fence(peer, f.floor)
		}
	}
	entries, err := c.config.Disk.From(peer, m.Stamp, recoveryPage)
	if err != nil {
		return err
	}
	reply := recoveryMessage{Reply: true, Run: m.Run, Floor: f.floor}
	next := m.Seq + 1
	// The stream lies in four places, oldest first, and the page takes what follows without a gap.
	add := func(e bank.Entry) {
		if e.ID.Origin == peer && e.Seq == next && len(reply.Entries) < recoveryPage && err == nil {
			var data []byte
			data, err = e.AppendBinary(nil)
			reply.Entries, next = append(reply.Entries, data), next+1
		}
	}
	for _, e := range entries {
		add(e)
	}
	for i := range c.writer.settled {
		add(c.writer.settled[i].Entry)
	}
	for _, e := range c.book.UnsettledFrom(peer, next-1, recoveryPage) {
		add(e)
	}
	if c.replica != nil {
		for data := range c.replica.Inbox(peer) {
			if e := (bank.Entry{}); e.UnmarshalBinary(data) == nil {
				add(e)
			}
		}
	}
	if err == nil {
		r.send(peer, reply)
	}
	return err
}
