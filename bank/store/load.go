package store

import (
	"maps"
	"slices"

	"calbank/bank"
)

// Load returns what the ATM starts from. Its cost depends on the accounts and the unsettled entries,
// not on the length of the journal.
func (s *Store) Load() (State, error) {
	s.committing.Lock()
	defer s.committing.Unlock()
	if err := s.recall(); err != nil {
		return State{}, s.explain(err)
	}
	state, err := s.tip.state(s.published.latest())
	if err != nil {
		return State{}, s.explain(err)
	}
	return state, nil
}

func (t *tip) state(v view) (State, error) {
	state := State{
		Snapshot: t.ledger.Snapshot(), Lease: t.head.lease, Rebuild: !t.head.rebuilt, Forgot: t.head.forgot,
		Founders: slices.Clone(t.who.Members),
		Streams:  make(map[int]Extent), Records: make(map[string][]byte),
		Held: slices.Grow([]bank.Entry(nil), t.unsettled()),
	}
	for _, origin := range slices.Sorted(maps.Keys(t.extents)) {
		if err := state.addStream(v, origin, t.extents[origin]); err != nil {
			return state, err
		}
	}
	settings, err := v.Get(settingsTable.key())
	if err != nil {
		return state, err
	}
	state.Settings = append(state.Settings, settings...)
	err = v.Scan(recordTable.key(), recordTable.key(), func(k, value []byte) (bool, error) {
		state.Records[string(k[1:])] = slices.Clone(value)
		return true, nil
	})
	return state, err
}

func (t *tip) unsettled() (n int) {
	for _, x := range t.extents {
		n += int(x.Stored.Seq - x.Settled.Seq)
	}
	return n
}

func (state *State) addStream(v view, origin int, x *Extent) error {
	state.Streams[origin] = *x
	err := v.eachEntry(origin, x.Settled.Seq, x.Stored.Seq, func(e *bank.Entry) { state.Held = append(state.Held, *e) })
	if err != nil || x.Settled == x.Stored {
		return err
	}
	told, err := v.answersAfter(origin, x.Settled, x.Stored.Seq)
	state.Told = append(state.Told, told...)
	return err
}
