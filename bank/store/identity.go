package store

import (
	"fmt"
	"slices"

	"calbank/bank"
)

// admits returns why a folder that was made for was may not be opened as who, or nil. One without
// entries takes a corrected member list, even if the slip was in its own name.
func (was *Identity) admits(who Identity, empty bool) error {
	switch {
	case was.Bank != who.Bank:
		return fmt.Errorf("%w: it belongs to another bank, %q, not to %q", ErrForeign, was.Bank, who.Bank)
	case was.Name != who.Name && (!empty || slices.Contains(who.Members, was.Name)):
		return fmt.Errorf("%w: it belongs to another ATM, %q, not to %q", ErrForeign, was.Name, who.Name)
	case !slices.Equal(was.Members, who.Members) && !empty && !who.AnyMembers:
		return fmt.Errorf("%w: it was made for a different member list, %q, not for %q", ErrForeign, was.Members, who.Members)
	}
	return nil
}

// claim checks whose the folder is. A new one, or an empty one with another member list, starts as who's.
func (w *writer) claim(who Identity) error {
	was, err := w.db.View().Get(identityTable.key())
	if err != nil {
		return err
	}
	var records [][]byte
	err = w.db.View().Scan(recordTable.key(), recordTable.key(), func(k, _ []byte) (bool, error) {
		records = append(records, k)
		return true, nil
	})
	if err != nil {
		return err
	}
	if len(was) > 0 {
		// A caller that keeps the roster keeps it in records.
		empty := len(w.extents) == 0 && (len(records) == 0 || !who.AnyMembers)
		same := w.who.Name == who.Name && slices.Equal(w.who.Members, who.Members)
		if err := w.who.admits(who, empty); err != nil || same || !empty {
			return err
		}
	}
	for _, k := range records {
		w.db.Put(k, nil)
	}
	w.who = Identity{Bank: who.Bank, Name: who.Name, Members: slices.Clone(who.Members)}
	w.ledger, w.head.rebuilt = bank.NewLedger(bank.Snapshot{}), false
	w.db.Put(identityTable.key(), w.who.appendTo(nil))
	return nil
}
