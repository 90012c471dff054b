package kv

import (
	"bytes"
	"iter"

	"github.com/tidwall/btree"
)

// View reads the map. It has every commit up to its making. Once a later commit has merged the log
// it may show parts of the later ones too. What it returns must not be changed.
type View struct {
	recent *btree.BTreeG[item] // the log's items, which hide the blocks'
	blocks *blocks
}

// Get returns a key's value, which is empty if it has none.
func (v View) Get(key []byte) ([]byte, error) {
	if it, ok := v.recent.Get(item{key: key}); ok {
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
	for bytes.HasPrefix(from, prefix) {
		b, err := v.blocks.covering(from)
		if err != nil {
			return err
		}
		recent := func(yield func(item) bool) {
			v.recent.Ascend(item{key: from}, func(it item) bool { return bytes.Compare(it.key, b.high) < 0 && yield(it) })
		}
		i, _ := search(b.items, from)
		for it := range overlay(recent, b.items[i:]) {
			if !bytes.HasPrefix(it.key, prefix) {
				return nil
			}
			if more, err := each(it.key, it.value); err != nil || !more {
				return err
			}
		}
		from = b.high
	}
	return nil
}

// overlay merges two sorted runs. A recent item hides an old one, and deleted items are left out.
func overlay(recent iter.Seq[item], old []item) iter.Seq[item] {
	return func(yield func(item) bool) {
		for it := range recent {
			for ; len(old) > 0 && !it.less(old[0]); old = old[1:] {
				if old[0].less(it) && !yield(old[0]) {
					return
				}
			}
			if len(it.value) > 0 && !yield(it) {
				return
			}
		}
		for _, it := range old {
			if !yield(it) {
				return
			}
		}
	}
}
