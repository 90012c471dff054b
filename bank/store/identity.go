package store

import (
	"fmt"
	"slices"

	"calbank/bank"
)

// admits returns why a folder that was made for was may not be opened as who, or nil. One without
// entries takes a corrected name, unless the old one is another member's.
func (was *Identity) admits(who Identity, empty bool) error {
	switch {
	case was.Bank != who.Bank:
		return fmt.Errorf("%w: it belongs to another bank, %q, not to %q", ErrForeign, was.Bank, who.Bank)
	case was.Name != who.Name && (!empty || slices.Contains(who.Members, was.Name)):
		return fmt.Errorf("%w: it belongs to another ATM, %q, not to %q", ErrForeign, was.Name, who.Name)
	}
	return nil
}

// claim checks whose the folder is. A new one, or an empty one with another name or member list, starts as who's.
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
		// The records hold the roster and votes of the ATM that made them, and are nothing to one of another name.
		empty := len(w.extents) == 0 && (len(records) == 0 || w.who.Name != who.Name)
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
