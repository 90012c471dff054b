package store

import (
	"cmp"
	"errors"
	"sync"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// view reads the tables.
type view struct {
	kv.View
	postings  uint64
	keys      uint64
	directory *directory
}

// decode passes a key's value to read, if it has one.
func (v view) decode(k key, read func(*pack.Reader)) error {
	value, err := v.Get(k)
	if len(value) == 0 {
		return err
	}
	in := pack.NewReader(value)
	read(&in)
	return damaged(in.Close())
}

// decodeAll passes to read each value under a prefix, with the rest of its key.
func (v view) decodeAll(prefix key, read func(rest []byte, in *pack.Reader)) error {
	return v.Scan(prefix, prefix, func(k, value []byte) (bool, error) {
		in := pack.NewReader(value)
		read(k[len(prefix):], &in)
		return true, damaged(in.Close())
	})
}

// published is what the last commit left for the readers.
type published struct {
	mu     sync.Mutex
	view   view
	newest map[bank.AccountID]bank.ID
	damage error
}

func (s *Store) publish() {
	p, t := &s.published, s.tip
	latest := view{View: s.db.View(), postings: t.head.postings, keys: t.head.keys, directory: t.directory}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.view = latest
	for _, account := range t.unpublished {
		p.newest[account] = t.newest[account]
	}
	t.unpublished = t.unpublished[:0]
}

func (p *published) latest() view {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.view
}

func (p *published) newestLine(account bank.AccountID) bank.ID {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.newest[account]
}

func (p *published) damaged() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.damage
}

func (p *published) noteDamage(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.damage = cmp.Or(p.damage, err)
}

// read answers a question about the last commit. A view that later commits overtake can seem to lack
// an entry, so damage is believed only if it shows again with commits held off.
func read[T any](s *Store, ask func(view) (T, error)) (T, error) {
	answer, err := ask(s.published.latest())
	if errors.Is(err, ErrDamaged) {
		s.committing.Lock()
		defer s.committing.Unlock()
		answer, err = ask(s.published.latest())
	}
	if err != nil {
		var none T
		return none, s.explain(err)
	}
	return answer, nil
}

// find is read for a question whose answer is nil if there is none.
func find[T any](s *Store, ask func(view) (*T, error)) (answer T, found bool, err error) {
	got, err := read(s, ask)
	if got == nil {
		return answer, false, err
	}
	return *got, true, nil
}
