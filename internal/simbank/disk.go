package simbank

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"calbank/bank"
	"calbank/bank/store"
)

// Disk is a store in memory, held to the same contract as the SQLite one. No element of its slices
// is ever overwritten, so copies can share them. The exported fields are for a checker to look at.
type Disk struct {
	// These are by origin.
	Streams map[int][]bank.Entry  // every entry stored, settled or not
	digests map[int][]bank.Digest // of the stream through each entry
	places  map[int][]int         // each settled entry's index in the journal
	told    map[int][]store.Told  // in order

	// keys only says where to look, so copies share it.
	keys map[bank.Key][]bank.ID

	Journal        []store.Settled
	journalDigests []bank.Digest
	frontier       bank.Stamp
	lease          bank.Stamp
	Settings       []byte
	Records        map[string][]byte
	Rebuild        bool
	Forgot         bool

	earlier []*Disk // as it was before each of its latest commits
}

// NewDisk returns an empty disk.
func NewDisk() *Disk {
	return &Disk{
		Rebuild: true, Records: map[string][]byte{}, keys: map[bank.Key][]bank.ID{},
		Streams: map[int][]bank.Entry{}, digests: map[int][]bank.Digest{}, places: map[int][]int{},
		told: map[int][]store.Told{},
	}
}

// draft returns a disk that may be written in d's place.
func (d *Disk) draft() *Disk {
	c := *d
	c.Streams, c.digests, c.places = maps.Clone(d.Streams), maps.Clone(d.digests), maps.Clone(d.places)
	c.told, c.Records = maps.Clone(d.told), maps.Clone(d.Records)
	return &c
}

// Copy returns a disk whose future is its own.
func (d *Disk) Copy() *Disk {
	c := d.draft()
	for origin := range d.Streams {
		c.Streams[origin], c.digests[origin] = slices.Clip(d.Streams[origin]), slices.Clip(d.digests[origin])
		c.places[origin] = slices.Clip(d.places[origin])
	}
	for origin, answers := range d.told {
		c.told[origin] = slices.Clip(answers)
	}
	c.Journal, c.journalDigests, c.earlier = slices.Clip(d.Journal), slices.Clip(d.journalDigests), nil
	return c
}

// Commit stores a batch, all or nothing.
func (d *Disk) Commit(b store.Batch) error {
	next := d.draft()
	if err := next.write(b); err != nil {
		return err
	}
	before := *d
	before.earlier = nil
	next.earlier = append(d.earlier[max(len(d.earlier)+1-MaxForgotten, 0):], &before)
	*d = *next
	return nil
}

// MaxForgotten is how many commits a disk can forget at once.
const MaxForgotten = 8

// Forget loses up to so many of the latest commits, as SQLite does when the end of its log is damaged.
// Load then reports the loss, as the real store does by its guard file.
func (d *Disk) Forget(commits int) {
	if commits = min(commits, len(d.earlier)); commits > 0 {
		*d = *d.earlier[len(d.earlier)-commits].Copy()
		d.Forgot = true
	}
}

func (d *Disk) write(b store.Batch) error {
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
		d.tell(t)
	}
	for origin, end := range b.Ends {
		if err := d.truncate(origin, end); err != nil {
			return err
		}
	}
	for name, value := range b.Records {
		if d.Records[name] = slices.Clone(value); len(value) == 0 {
			delete(d.Records, name)
		}
	}
	if len(b.Settings) > 0 {
		d.Settings = slices.Clone(b.Settings)
	}
	d.frontier, d.lease, d.Rebuild = max(d.frontier, b.Frontier), max(d.lease, b.Lease), d.Rebuild && !b.Rebuilt
	d.Forgot = d.Forgot && !b.NewOrigin
	return nil
}

// tell keeps the first answer to an entry.
func (d *Disk) tell(t store.Told) {
	answers := d.told[t.Origin]
	switch i, found := searchTold(answers, t.Stamp); {
	case i == len(answers):
		d.told[t.Origin] = append(answers, t)
	case !found:
		d.told[t.Origin] = slices.Insert(slices.Clip(answers), i, t)
	}
}

func searchTold(answers []store.Told, stamp bank.Stamp) (int, bool) {
	return slices.BinarySearchFunc(answers, stamp, func(t store.Told, stamp bank.Stamp) int { return cmp.Compare(t.Stamp, stamp) })
}

func (d *Disk) extend(e bank.Entry) error {
	origin := e.ID.Origin
	switch last := cursorAfter(d.Streams[origin]); {
	case e.Seq <= last.Seq:
		return nil
	case e.Seq != last.Seq+1 || e.ID.Stamp <= last.Stamp:
		return fmt.Errorf("%w: entry %v, number %d, does not follow number %d", store.ErrGap, e.ID, e.Seq, last.Seq)
	}
	if e.Key != (bank.Key{}) && !slices.Contains(d.keys[e.Key], e.ID) {
		d.keys[e.Key] = append(d.keys[e.Key], e.ID)
	}
	d.Streams[origin] = append(d.Streams[origin], e)
	d.digests[origin] = append(d.digests[origin], lastOf(d.digests[origin]).WithEntry(&e))
	return nil
}

func (d *Disk) post(p store.Settled) error {
	origin, settled := p.ID.Origin, uint64(len(d.places[p.ID.Origin]))
	if p.Seq <= settled {
		return nil
	}
	if err := d.extend(p.Entry); err != nil {
		return err
	}
	if p.Seq != settled+1 || d.Streams[origin][settled].ID != p.ID || p.Tag.Compare(lastOf(d.Journal).Tag) <= 0 {
		return fmt.Errorf("%w: posting %v, number %d, tagged %v", store.ErrGap, p.ID, p.Seq, p.Tag)
	}
	d.places[origin] = append(d.places[origin], len(d.Journal))
	d.Journal, d.frontier = append(d.Journal, p), max(d.frontier, p.Tag.Time-1)
	d.journalDigests = append(d.journalDigests, lastOf(d.journalDigests).WithPosting(&p.Posting))
	return nil
}

func (d *Disk) truncate(origin int, end uint64) error {
	switch {
	case end < uint64(len(d.places[origin])):
		return fmt.Errorf("%w: origin %d cannot end at entry %d, which is settled", store.ErrGap, origin, end)
	case end >= uint64(len(d.Streams[origin])):
		return nil
	}
	d.Streams[origin], d.digests[origin] = d.Streams[origin][:end:end], d.digests[origin][:end:end]
	last := cursorAfter(d.Streams[origin]).Stamp
	d.told[origin] = slices.DeleteFunc(slices.Clone(d.told[origin]), func(t store.Told) bool { return max(t.Stamp, t.Advice) > last })
	if end == 0 {
		delete(d.Streams, origin)
	}
	return nil
}

// Load returns what the ATM starts from. It has no names for the founders.
func (d *Disk) Load() (store.State, error) {
	ledger := bank.NewLedger(bank.Snapshot{})
	for i := range d.Journal {
		ledger.Apply(&d.Journal[i].Posting)
	}
	ledger.Advance(d.frontier)
	state := store.State{
		Snapshot: ledger.Snapshot(), Lease: d.lease, Settings: d.Settings, Rebuild: d.Rebuild, Forgot: d.Forgot,
		Streams: map[int]store.Extent{}, Records: maps.Clone(d.Records),
	}
	for _, origin := range slices.Sorted(maps.Keys(d.Streams)) {
		stream, settled := d.Streams[origin], ledger.Settled(origin)
		state.Streams[origin] = store.Extent{Stored: cursorAfter(stream), Settled: settled, Digest: lastOf(d.digests[origin])}
		state.Held = append(state.Held, stream[settled.Seq:]...)
		for _, t := range d.told[origin] {
			if max(t.Stamp, t.Advice) > settled.Stamp {
				state.Told = append(state.Told, t)
			}
		}
	}
	return state, nil
}

func lastOf[T any](list []T) (last T) {
	if len(list) > 0 {
		last = list[len(list)-1]
	}
	return last
}

func cursorAfter(stream []bank.Entry) bank.Cursor {
	return bank.Cursor{Seq: uint64(len(stream)), Stamp: lastOf(stream).ID.Stamp}
}

// Check never fails: a simulated process adds the faults.
func (d *Disk) Check() error { return nil }

// Stream returns an origin's entries by number, settled or not.
func (d *Disk) Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error) {
	stream := d.Streams[origin]
	return firstOf(stream[min(afterSeq, uint64(len(stream))):], limit), nil
}

func firstOf(entries []bank.Entry, limit int) []bank.Entry {
	return append([]bank.Entry(nil), entries[:min(limit, len(entries))]...)
}

func searchStamp(stream []bank.Entry, stamp bank.Stamp) (int, bool) {
	return slices.BinarySearchFunc(stream, stamp, func(e bank.Entry, stamp bank.Stamp) int { return cmp.Compare(e.ID.Stamp, stamp) })
}

// StreamDigest returns the digest of an origin's first entries.
func (d *Disk) StreamDigest(origin int, entries uint64) (bank.Digest, bool, error) {
	return digestAt(d.digests[origin], entries)
}

// JournalDigest returns the digest of the journal's first postings.
func (d *Disk) JournalDigest(postings uint64) (bank.Digest, bool, error) {
	return digestAt(d.journalDigests, postings)
}

func digestAt(digests []bank.Digest, n uint64) (bank.Digest, bool, error) {
	if n > uint64(len(digests)) {
		return bank.Digest{}, false, nil
	}
	return lastOf(digests[:n]), true, nil
}

// UnderKey returns the postings that have an account's key, and the unsettled entries that have it as a local key.
func (d *Disk) UnderKey(account bank.AccountID, key bank.Key) (found []bank.Posting, _ error) {
	for _, id := range d.keys[key] {
		op, stored, _ := d.OperationOf(id)
		switch {
		case !stored || op.Entry.Key != key || op.Entry.Account != account:
		case op.Posting != nil:
			found = append(found, *op.Posting)
		case op.Entry.LocalKey:
			found = append(found, bank.Posting{Entry: op.Entry})
		}
	}
	slices.SortStableFunc(found, func(a, b bank.Posting) int { return a.Tag.Compare(b.Tag) })
	return found, nil
}

// Posting returns a settled entry.
func (d *Disk) Posting(id bank.ID) (bank.Posting, bool, error) {
	if s := d.settledAs(id); s != nil {
		return s.Posting, true, nil
	}
	return bank.Posting{}, false, nil
}

func (d *Disk) settledAs(id bank.ID) *store.Settled {
	places := d.places[id.Origin]
	if i, found := searchStamp(d.Streams[id.Origin][:len(places)], id.Stamp); found {
		return new(d.Journal[places[i]])
	}
	return nil
}

// ToldOf returns the provisional answer that an entry got here, or nil.
func (d *Disk) ToldOf(id bank.ID) *store.Told {
	if i, found := searchTold(d.told[id.Origin], id.Stamp); found {
		return new(d.told[id.Origin][i])
	}
	return nil
}

// OperationOf returns an entry, and what has become of it.
func (d *Disk) OperationOf(id bank.ID) (store.Operation, bool, error) {
	i, found := searchStamp(d.Streams[id.Origin], id.Stamp)
	if !found {
		return store.Operation{}, false, nil
	}
	op := store.Operation{Entry: d.Streams[id.Origin][i], Told: d.ToldOf(id)}
	if s := d.settledAs(id); s != nil {
		op.Posting, op.Waited, op.Copies = &s.Posting, s.Waited, s.Copies
	}
	if op.Told != nil {
		op.Waited, op.Copies = op.Told.Waited, op.Told.Copies
		if s := d.settledAs(bank.ID{Stamp: op.Told.Advice, Origin: id.Origin}); s != nil {
			op.Advice = &s.Posting
		}
	}
	return op, true, nil
}

// Last returns the stamp of an origin's latest stored entry, or 0.
func (d *Disk) Last(origin int) bank.Stamp { return cursorAfter(d.Streams[origin]).Stamp }
