package kv

import (
	"bytes"
	"iter"
	"slices"
	"sync"

	"github.com/tidwall/btree"
)

// scanItems is how many of the log's items a scan takes at once.
const scanItems = 64

// View reads the map. It has every commit up to its making, and may have later ones. What it returns
// must not be changed.
type View struct {
	recent *recent // these hide the blocks' items
	blocks *blocks
}

// Get returns a key's value, which is empty if it has none.
func (v View) Get(key []byte) ([]byte, error) {
	if it, ok := v.recent.get(key); ok {
		return it.value, nil
	}
	b, err := v.blocks.covering(key)
	if err != nil {
		return nil, err
	}
	if i, ok := search(b.items, key); ok {
		return b.items[i].value, nil
	}
	return nil, nil
}

// Scan passes to each, in order and while it asks for more, the keys with a prefix, starting at from.
// It holds no read open meanwhile, which would keep SQLite's write-ahead log growing.
func (v View) Scan(prefix, from []byte, each func(key, value []byte) (more bool, err error)) error {
	var buffer [scanItems]item
	for bytes.HasPrefix(from, prefix) {
		b, err := v.blocks.covering(from)
		if err != nil {
			return err
		}
		recent, end := v.recent.take(buffer[:0], from, b.high)
		first, _ := search(b.items, from)
		last, _ := search(b.items, end)
		for it := range overlay(recent, b.items[first:last]) {
			if !bytes.HasPrefix(it.key, prefix) {
				return nil
			}
			if more, err := each(it.key, it.value); err != nil || !more {
				return err
			}
		}
		from = end
	}
	return nil
}

// overlay merges two sorted runs. A recent item hides an old one, and deleted items are left out.
func overlay(recent, old []item) iter.Seq[item] {
	return func(yield func(item) bool) {
		for recent, old := recent, old; len(recent) > 0 || len(old) > 0; {
			var next item
			if len(recent) == 0 || len(old) > 0 && old[0].less(recent[0]) {
				next, old = old[0], old[1:]
			} else if next, recent = recent[0], recent[1:]; len(old) > 0 && bytes.Equal(old[0].key, next.key) {
				old = old[1:]
			}
			if len(next.value) > 0 && !yield(next) {
				return
			}
		}
	}
}

func search(items []item, key []byte) (int, bool) {
	return slices.BinarySearchFunc(items, key, func(it item, key []byte) int { return bytes.Compare(it.key, key) })
}

// recent holds the log's items in order.
type recent struct {
	mu    sync.Mutex
	tree  *btree.BTreeG[item]
	hints [256]btree.PathHint // most keys come right after the last one that starts like them
}

func newRecent() *recent {
	return &recent{tree: btree.NewBTreeGOptions(item.less, btree.Options{Degree: 16, NoLocks: true})}
}

// add takes a row of the log, which it keeps.
func (r *recent) add(row []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for it := range itemsOf(row) {
		r.tree.SetHint(it, r.hint(it.key))
	}
}

func (r *recent) hint(key []byte) *btree.PathHint {
	var start byte
	for _, b := range key[:min(len(key), 5)] {
		start = 31*start + b
	}
	return &r.hints[start]
}

// with returns a copy that has one more row.
func (r *recent) with(row []byte) *recent {
	r.mu.Lock()
	c := &recent{tree: r.tree.Copy()}
	r.mu.Unlock()
	c.add(row)
	return c
}

func (r *recent) get(key []byte) (item, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.tree.GetHint(item{key: key}, r.hint(key))
}

// take fills a buffer with the items from one key up to another, and returns the key that it reached.
func (r *recent) take(buffer []item, from, end []byte) ([]item, []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tree.Ascend(item{key: from}, func(it item) bool {
		switch {
		case bytes.Compare(it.key, end) >= 0:
			return false
		case len(buffer) == cap(buffer):
			end = it.key
			return false
		}
		buffer = append(buffer, it)
		return true
	})
	return buffer, end
}
