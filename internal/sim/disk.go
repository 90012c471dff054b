package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

// Disk is a store in memory, held to the same contract as the SQLite one. Its slices are only ever
// appended to, so a copy of the value is a backup.
type Disk struct {
	self     int
	streams  [][]bank.Entry // by origin: every entry stored, settled or not
	settled  []int          // by origin: how many of them are in the journal
	journal  []store.Settled
	told     []store.Told
	frontier bank.Stamp
	lease    bank.Stamp
	settings []byte
	rebuild  bool
}

// NewDisk returns the empty disk of one ATM.
func NewDisk(self, members int) *Disk {
	return &Disk{self: self, streams: make([][]bank.Entry, members), settled: make([]int, members), rebuild: true}
}

// copy returns a disk whose future is its own.
func (d *Disk) copy() *Disk {
	c := *d
	c.streams, c.settled = slices.Clone(d.streams), slices.Clone(d.settled)
	for origin, stream := range c.streams {
		c.streams[origin] = slices.Clip(stream)
	}
	c.journal, c.told = slices.Clip(d.journal), slices.Clip(d.told)
	return &c
}

func (d *Disk) Commit(b store.Batch) error {
	next := *d
	next.streams, next.settled = slices.Clone(d.streams), slices.Clone(d.settled)
	if err := next.write(b); err != nil {
		return err
	}
	*d = next
	return nil
}

func (d *Disk) write(b store.Batch) error {
	for _, e := range b.Own {
		if err := d.extend(e); err != nil {
			return err
		}
	}
	for _, p := range b.Settled {
		if err := d.post(p); err != nil {
			return err
		}
	}
	for _, e := range b.Held {
		if err := d.extend(e); err != nil {
			return err
		}
	}
	for _, t := range b.Told {
		if d.toldAbout(t.Stamp) == nil {
			d.told = append(d.told, t)
		}
	}
	if len(b.Settings) > 0 {
		d.settings = slices.Clone(b.Settings)
	}
	d.frontier, d.lease, d.rebuild = max(d.frontier, b.Frontier), max(d.lease, b.Lease), d.rebuild && !b.Rebuilt
	return nil
}

func (d *Disk) extend(e bank.Entry) error {
	stream := d.streams[e.ID.Origin]
	switch n := len(stream); {
	case e.Seq <= uint64(n):
		return nil
	case e.Seq != uint64(n)+1 || n > 0 && e.ID.Stamp <= stream[n-1].ID.Stamp:
		return fmt.Errorf("%w: entry %v, number %d, does not follow number %d", store.ErrGap, e.ID, e.Seq, n)
	}
	d.streams[e.ID.Origin] = append(stream, e)
	return nil
}

func (d *Disk) post(p store.Settled) error {
	origin := p.ID.Origin
	switch n := len(d.journal); {
	case n > 0 && p.ID.Compare(d.journal[n-1].ID) <= 0:
		return nil
	case p.Seq != uint64(d.settled[origin])+1, origin == d.self && p.Seq > uint64(len(d.streams[origin])):
		return fmt.Errorf("%w: posting %v, number %d", store.ErrGap, p.ID, p.Seq)
	}
	d.journal, d.frontier = append(d.journal, p), max(d.frontier, p.ID.Stamp-1)
	d.settled[origin]++
	return d.extend(p.Entry)
}

func (d *Disk) Load() (store.State, error) {
	ledger := bank.NewLedger(bank.Snapshot{})
	for i := range d.journal {
		ledger.Apply(&d.journal[i].Posting)
	}
	ledger.Advance(d.frontier)
	state := store.State{Snapshot: ledger.Snapshot(), Lease: d.lease, Settings: d.settings, Rebuild: d.rebuild}
	for origin, stream := range d.streams {
		state.Cursors = append(state.Cursors, cursorAfter(stream))
		state.Held = append(state.Held, stream[d.settled[origin]:]...)
	}
	settled := cursorAfter(d.streams[d.self][:d.settled[d.self]]).Stamp
	for _, t := range d.told {
		if max(t.Stamp, t.Advice) > settled {
			state.Told = append(state.Told, t)
		}
	}
	slices.SortFunc(state.Told, func(a, b store.Told) int { return cmp.Compare(a.Stamp, b.Stamp) })
	return state, nil
}

func cursorAfter(stream []bank.Entry) store.Cursor {
	if len(stream) == 0 {
		return store.Cursor{}
	}
	return store.Cursor{Seq: uint64(len(stream)), Stamp: stream[len(stream)-1].ID.Stamp}
}

func (d *Disk) Own(afterSeq uint64, limit int) ([]bank.Entry, error) {
	own := d.streams[d.self]
	return firstOf(own[min(afterSeq, uint64(len(own))):], limit), nil
}

func (d *Disk) From(origin int, after bank.Stamp, limit int) ([]bank.Entry, error) {
	settled := d.streams[origin][:d.settled[origin]]
	i, _ := searchStamp(settled, after+1)
	return firstOf(settled[i:], limit), nil
}

func firstOf(entries []bank.Entry, limit int) []bank.Entry {
	return append([]bank.Entry(nil), entries[:min(limit, len(entries))]...)
}

func searchStamp(stream []bank.Entry, stamp bank.Stamp) (int, bool) {
	return slices.BinarySearchFunc(stream, stamp, func(e bank.Entry, stamp bank.Stamp) int { return cmp.Compare(e.ID.Stamp, stamp) })
}

func (d *Disk) ByKey(account bank.AccountID, key bank.Key) (bank.Stamp, bool, error) {
	for _, e := range d.streams[d.self] {
		if e.Key == key && e.Account == account && key != (bank.Key{}) {
			return e.ID.Stamp, true, nil
		}
	}
	return 0, false, nil
}

func (d *Disk) Posting(id bank.ID) (bank.Posting, bool, error) {
	if p, _ := d.posting(id); p != nil {
		return *p, true, nil
	}
	return bank.Posting{}, false, nil
}

func (d *Disk) posting(id bank.ID) (_ *bank.Posting, waited time.Duration) {
	i, found := slices.BinarySearchFunc(d.journal, id, func(p store.Settled, id bank.ID) int { return p.ID.Compare(id) })
	if !found {
		return nil, 0
	}
	return new(d.journal[i].Posting), d.journal[i].Waited
}

func (d *Disk) toldAbout(stamp bank.Stamp) *store.Told {
	if i := slices.IndexFunc(d.told, func(t store.Told) bool { return t.Stamp == stamp }); i >= 0 {
		return new(d.told[i])
	}
	return nil
}

func (d *Disk) Operation(stamp bank.Stamp) (store.Operation, bool, error) {
	i, found := searchStamp(d.streams[d.self], stamp)
	if !found {
		return store.Operation{}, false, nil
	}
	op := store.Operation{Entry: d.streams[d.self][i], Told: d.toldAbout(stamp)}
	op.Posting, op.Waited = d.posting(op.Entry.ID)
	if op.Told != nil {
		op.Waited = op.Told.Waited
		op.Advice, _ = d.posting(bank.ID{Stamp: op.Told.Advice, Origin: d.self})
	}
	return op, true, nil
}
