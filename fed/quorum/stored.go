package quorum

import (
	"fmt"
	"slices"

	"calbank/fed/internal/field"
)

// Record is a named value for the host to store, in place of any earlier one with that name. An
// empty value deletes it.
type Record struct {
	Name  string
	Value []byte
}

const ballotRecord = "quorum/ballot"

func epochRecord(number uint64) string { return fmt.Sprintf("quorum/epoch/%d", number) }

// history is every epoch so far, and what follows from them.
type history struct {
	epochs   []Epoch
	admitted []Member
	retired  map[int]retirement
	owed     []int // the retired origins whose streams may not be wholly stored here
}

type retirement struct{ epoch, end uint64 }

func (h *history) add(e Epoch) {
	for _, m := range e.Roster {
		if e.Number == 0 || !h.epochs[e.Number-1].has(m.Origin) {
			h.admitted = append(h.admitted, m)
		}
	}
	for _, end := range e.Ends {
		h.retired[end.Origin], h.owed = retirement{e.Number, end.Entries}, append(h.owed, end.Origin)
	}
	h.epochs = append(h.epochs, e)
}

// ballot is what a member has said about the open epoch, and so must not forget.
type ballot struct {
	closed    bool
	confirmed bool     // a majority of its roster has stored the epoch
	markers   []marker // of an epoch without quorum
	group     *group   // of an epoch with quorum, for a member of its roster
}

// storedBallot is a ballot on disk. Its votes count only for the origin that it names.
type storedBallot struct {
	header
	closed, confirmed bool
	markers           []marker
	raft              [][]byte
}

func (b *storedBallot) fields(c *field.Coder) {
	b.header.fields(c)
	c.Flag(&b.closed)
	c.Flag(&b.confirmed)
	field.List(c, &b.markers, func(k *marker) { k.fields(c) })
	field.List(c, &b.raft, func(part *[]byte) { c.Bytes(part, maxPayload) })
}

func (m *Machine) load() error {
	m.retired = map[int]retirement{}
	for number := uint64(0); m.config.Saved[epochRecord(number)] != nil; number++ {
		var e Epoch
		if err := decode(m.config.Saved[epochRecord(number)], &e); err != nil {
			return err
		}
		m.add(e)
	}
	if m.epochs == nil {
		m.add(firstEpoch(m.config.Founders))
		m.save(m.Epoch())
		m.dirty = !m.Epoch().has(m.self.origin) // a newcomer cannot tell the founders from its own list
	}
	var b storedBallot
	if data := m.config.Saved[ballotRecord]; data != nil {
		if err := decode(data, &b); err != nil {
			return err
		}
	}
	if b.epoch != m.Epoch().Number {
		b = storedBallot{}
	} else if b.from != m.self.origin {
		b = storedBallot{markers: b.markers, confirmed: b.confirmed}
	}
	m.begun, m.config.Saved = Begun(m.config.Saved), nil
	m.ballot = ballot{closed: b.closed, confirmed: b.confirmed || len(m.epochs) == 1, markers: b.markers}
	return m.convene(b.raft)
}

func (m *Machine) header() header { return header{m.self.origin, m.Epoch().Number} }

func (m *Machine) save(e *Epoch) {
	m.unsaved = append(m.unsaved, Record{epochRecord(e.Number), encode(e)})
}

// Unsaved returns the records that must be stored before anything more is sent or folded. The host
// stores them in one commit with the entries that it holds, and then calls [Machine.Saved].
func (m *Machine) Unsaved() []Record {
	if !m.dirty {
		return nil
	}
	b := storedBallot{header: m.header(), closed: m.closed, confirmed: m.confirmed, markers: m.markers}
	if m.group != nil {
		var err error
		b.raft, err = m.group.state()
		m.fail(err)
	}
	return append(slices.Clip(m.unsaved), Record{ballotRecord, encode(&b)})
}

// Saved says that the records are stored. No other call comes between Unsaved and this.
func (m *Machine) Saved() {
	if m.dirty {
		m.unsaved, m.dirty, m.begun = nil, false, true
	}
}

// Begun reports whether saved records show that quorum has ever been switched on, or is being.
func Begun(saved map[string][]byte) bool { return saved[ballotRecord] != nil }

// Begun reports the same of this member, saved or not.
func (m *Machine) Begun() bool { return m.begun || m.dirty }

// EpochAt returns the epoch with a number, up to the latest.
func (m *Machine) EpochAt(number uint64) *Epoch { return &m.epochs[number] }

// Admitted returns all who have ever been members, in the order of their admission.
func (m *Machine) Admitted() []Member { return m.admitted }

// End returns the length of a retired origin's stream. The host drops what it holds past that.
func (m *Machine) End(origin int) (entries uint64, retired bool) {
	r, retired := m.retired[origin]
	return r.end, retired
}
