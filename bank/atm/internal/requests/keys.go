package requests

import (
	"cmp"
	"fmt"
	"slices"

	"calbank/bank"
)

type scopedKey struct {
	account bank.AccountID
	key     bank.Key
}

// Repeats returns the attempt that this ATM, or one that it has replaced, has already made at a request, under
// its key or under alias, another spelling of that. If there is none the request is to be stamped, and the
// fold says whether it repeats another ATM's. It fails with [ErrKeyReused] if the key is known only for
// other requests.
func (t *Table) Repeats(e *bank.Entry, alias string) (id bank.ID, repeat bool, err error) {
	known, err := t.underKey(e.Account, e.Key)
	spelt, aliasErr := t.underKey(e.Account, bank.KeyOf(alias))
	if err := cmp.Or(err, aliasErr); err != nil {
		return id, false, fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	known = append(known, slices.DeleteFunc(spelt, t.isAnothers)...)
	if len(known) == 0 {
		return id, false, nil
	}
	first := known[0]
	same := slices.DeleteFunc(known, func(other bank.Entry) bool { return !other.SameRequest(e) })
	if len(same) == 0 {
		return id, false, fmt.Errorf("%w: a %v of %v", ErrKeyReused, first.Kind, first.Amount)
	}
	own := slices.DeleteFunc(same, t.isAnothers)
	if len(own) == 0 {
		return id, false, nil
	}
	return own[0].ID, true, nil
}

func (t *Table) isAnothers(e bank.Entry) bool { return !t.owns(e.ID.Origin) }

// underKey returns the requests for which a key is in use here, by ID.
func (t *Table) underKey(account bank.AccountID, key bank.Key) ([]bank.Entry, error) {
	if key == (bank.Key{}) {
		return nil, nil
	}
	known, err := t.book.UnderKey(account, key)
	known = slices.DeleteFunc(known, func(e bank.Entry) bool { return e.LocalKey && t.isAnothers(e) })
	for _, r := range t.keys[scopedKey{account, key}] {
		known = append(known, r.Entry)
	}
	slices.SortFunc(known, func(a, b bank.Entry) int { return a.ID.Compare(b.ID) })
	return known, err
}

func (t *Table) addKey(r *request) {
	if r.Key != (bank.Key{}) {
		k := scopedKey{r.Account, r.Key}
		t.keys[k] = append(t.keys[k], r)
	}
}

func (t *Table) dropKey(r *request) {
	k := scopedKey{r.Account, r.Key}
	if others := slices.DeleteFunc(t.keys[k], func(other *request) bool { return other == r }); len(others) > 0 {
		t.keys[k] = others
	} else {
		delete(t.keys, k)
	}
}
