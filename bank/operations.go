package bank

import (
	"fmt"
	"maps"
)

// operations finds each operation that has an entry which the History may lack. The History has all of any other.
type operations struct {
	history History
	byKey   index[accountKey]
	// byID has the debits without an account's key, once they have left their backlog.
	byID index[ID]
}

type accountKey struct {
	account AccountID
	key     Key
}

// operationOf returns the operation that an entry is about. It has no attempts if the entry is the first.
func (b *Book) operationOf(e *Entry) (*operation, error) {
	switch {
	case e.HasAccountKey():
		return b.operations.keyed(e)
	case e.Kind != Advice:
		return newOperation(e), nil
	}
	if debit := b.backlogs.find(e.Debit()); debit != nil {
		return debit.operation, nil
	}
	return b.operations.advised(e)
}

func (s *operations) keyed(e *Entry) (*operation, error) {
	for o := s.byKey.all[accountKey{e.Account, e.Key}]; o != nil; o = o.sameKey {
		if o.request() == e.request() {
			return o, nil
		}
	}
	stored, err := s.stored(e.Account, e.Key)
	o := newOperation(e)
	for i := range stored {
		if p := &stored[i]; !p.LocalKey && p.SameRequest(e) {
			o.replay(p)
		}
	}
	return o, err
}

func (s *operations) stored(account AccountID, key Key) ([]Posting, error) {
	if s.history == nil {
		return nil, nil
	}
	stored, err := s.history.UnderKey(account, key)
	if err != nil {
		return nil, fmt.Errorf("look up a key of account %s: %w", account, err)
	}
	return stored, nil
}

// advised returns the operation of an advice without a key, whose debit has settled.
func (s *operations) advised(advice *Entry) (*operation, error) {
	if o := s.byID.all[advice.Debit()]; o != nil {
		return o, nil
	}
	debit, found, err := s.history.Posting(advice.Debit())
	if err != nil {
		return nil, fmt.Errorf("read the debit of advice %v: %w", advice.ID, err)
	}
	o := newOperation(advice)
	if found && debit.Kind.IsDebit() {
		o.replay(&debit)
	}
	return o, nil
}

// replay takes a posting from the History.
func (o *operation) replay(p *Posting) {
	if p.Kind != Advice {
		o.attempts = append(o.attempts, attempt{id: p.ID})
	}
	o.record(p)
}

// hold keeps an operation in memory for one more entry.
func (s *operations) hold(o *operation) {
	o.entries++
	if o.entries == 1 && o.hasAccountKey() {
		k := accountKey{o.account.id, o.key}
		o.sameKey = s.byKey.all[k]
		s.byKey.set(k, o)
	}
}

// settled takes each posting, so that the advice that may follow finds its debit.
func (s *operations) settled(o *operation, p *Posting) {
	if p.Kind.IsDebit() && !o.hasAccountKey() {
		s.byID.set(p.ID, o)
	}
}

// release undoes one hold.
func (s *operations) release(o *operation) {
	o.entries--
	switch {
	case o.entries > 0:
	case o.hasAccountKey():
		s.forgetKey(o)
	case o.inJournal():
		s.byID.delete(o.attempts[0].id)
	}
}

func (s *operations) forgetKey(o *operation) {
	k := accountKey{o.account.id, o.key}
	switch before := s.byKey.all[k]; {
	case before != o:
		for before.sameKey != o {
			before = before.sameKey
		}
		before.sameKey = o.sameKey
	case o.sameKey != nil:
		s.byKey.set(k, o.sameKey)
	default:
		s.byKey.delete(k)
	}
}

// index is a map that gives its memory back after a long partition, which Go's own does not.
type index[K comparable] struct {
	all  map[K]*operation
	most int // that all has held
}

func (x *index[K]) set(k K, o *operation) {
	if x.all == nil {
		x.all = make(map[K]*operation)
	}
	x.all[k] = o
	x.most = max(x.most, len(x.all))
}

func (x *index[K]) delete(k K) {
	const large = 1 << 13
	delete(x.all, k)
	if x.most > large && len(x.all) < x.most/16 {
		x.all, x.most = maps.Collect(maps.All(x.all)), len(x.all)
	}
}

// UnderKey returns the requests that are known to have been made under an account's key, settled or not.
// Their Seq and Terms may be missing, and one may be listed twice.
func (b *Book) UnderKey(account AccountID, key Key) ([]Entry, error) {
	stored, err := b.operations.stored(account, key)
	if err != nil {
		return nil, err
	}
	var known []Entry
	for i := range stored {
		if stored[i].Kind != Advice {
			known = append(known, stored[i].Entry)
		}
	}
	for o := b.operations.byKey.all[accountKey{account, key}]; o != nil; o = o.sameKey {
		r := o.request()
		for _, a := range o.attempts {
			known = append(known, Entry{ID: a.id, Kind: r.kind, Account: account, To: r.to, Amount: r.amount, Key: key})
		}
	}
	return known, nil
}

// Charged reports whether the request of an entry with an account's key has moved its money, by any
// attempt, as the journal stands.
func (b *Book) Charged(e Entry) (bool, error) {
	o, err := b.operations.keyed(&e)
	return o.charged(), err
}
