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

// storedBallot is a ballot on disk. Its votes count only for the origin that it names.
type storedBallot struct {
	header
	closed, confirmed bool
	raft              [][]byte // the hard state, and then each entry
}

func (b *storedBallot) fields(c *field.Coder) {
	b.header.fields(c)
	c.Flag(&b.closed)
	c.Flag(&b.confirmed)
	// An earlier release ended an unreplicated epoch with markers. They say no more than that it is closed.
	var markers [][4]uint64
	field.List(c, &markers, func(marker *[4]uint64) {
		for i := range marker {
			c.Unsigned(&marker[i])
		}
	})
	field.List(c, &b.raft, func(part *[]byte) { c.Bytes(part, maxPayload) })
}

// load reads the epochs, and this member's ballot in the last.
func (m *Machine) load() error {
	epochs, err := m.config.epochs()
	if err != nil {
		return err
	}
	for _, e := range epochs {
		m.log.add(e)
	}
	var b storedBallot
	if data := m.config.Saved[ballotRecord]; data != nil {
		if err := decode(data, &b); err != nil {
			return err
		}
	}
	e := m.Epoch()
	switch {
	case b.epoch != e.Number:
		b = storedBallot{}
	case b.from != m.origin():
		b = storedBallot{confirmed: b.confirmed}
	}
	m.ballot = ballot{closed: b.closed || e.unreplicated, confirmed: b.confirmed || e.Number == 0}
	m.config.Saved = nil
	return m.startGroup(b.raft)
}

func (c Config) epochs() ([]Epoch, error) {
	epochs := []Epoch{{Roster: c.Founders, Active: origins(c.Founders), unreplicated: c.Unreplicated}}
	for number := uint64(0); ; number++ {
		data := c.Saved[epochRecord(number)]
		if data == nil && number > 0 {
			return epochs, nil
		}
		if data == nil {
			continue
		}
		var e Epoch
		if err := decode(data, &e); err != nil {
			return nil, err
		}
		epochs = append(epochs[:number], e)
	}
}

// Members returns all who have ever been members, by the Founders and the Saved records alone.
func (c Config) Members() ([]Member, error) {
	epochs, err := c.epochs()
	log := newEpochLog(nil)
	for _, e := range epochs {
		log.add(e)
	}
	return log.admitted, err
}

// Unsaved returns the records that must be stored before anything more is sent or folded. The host
// stores them in one commit with the entries that it holds, and then calls [Machine.Saved].
func (m *Machine) Unsaved() (records []Record, err error) {
	if !m.dirty {
		return nil, nil
	}
	b := storedBallot{header: header{m.origin(), m.Epoch().Number}, closed: m.closed, confirmed: m.confirmed}
	if m.group != nil {
		b.raft, err = m.group.state()
	}
	return append(slices.Clip(m.unsaved), Record{ballotRecord, encode(&b)}), err
}

// HasUnsaved reports whether there are such records.
func (m *Machine) HasUnsaved() bool { return m.dirty }

// Saved says that the records are stored. No other call comes between Unsaved and this.
func (m *Machine) Saved() { m.unsaved, m.dirty = nil, false }
