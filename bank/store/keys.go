package store

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// Idempotency keys are random, so a sorted index of them would cost a page for each. They are only listed, in
// the order of their coming, each as a fingerprint and its entry's ID. The list is cut into runs of this many,
// and a directory in memory says which runs have a fingerprint. For a new key that is none.
const runKeys = 1024

// fingerprint is a hash of an account and a key.
type fingerprint uint32

func fingerprintOf(account bank.AccountID, key bank.Key) fingerprint {
	sum := sha256.Sum256(append(append(make([]byte, 0, 64), key[:]...), account...))
	return fingerprint(binary.BigEndian.Uint32(sum[:]))
}

// UnderKey returns the postings that have an account's key, in the journal's order. An entry with a
// local key is among them as soon as it is stored, and has no tag until it settles.
func (s *Store) UnderKey(account bank.AccountID, key bank.Key) ([]bank.Posting, error) {
	return read(s, func(v view) ([]bank.Posting, error) { return v.underKey(account, key) })
}

// KeyIsNew reports whether memory alone shows that UnderKey would find nothing, as it does for nearly every new key.
func (s *Store) KeyIsNew(account bank.AccountID, key bank.Key) bool {
	return len(s.published.latest().directory.runsWith(fingerprintOf(account, key))) == 0
}

func (v view) underKey(account bank.AccountID, key bank.Key) ([]bank.Posting, error) {
	ids, err := v.listedAs(fingerprintOf(account, key))
	if err != nil {
		return nil, err
	}
	var found []bank.Posting
	for _, id := range ids {
		// The entry decides, since fingerprints can collide and the list outlives a dropped entry.
		l, err := v.line(id)
		if err != nil {
			return nil, err
		}
		if l != nil && l.Account == account && l.Key == key {
			found = append(found, l.Posting)
		}
	}
	slices.SortStableFunc(found, func(a, b bank.Posting) int { return a.Tag.Compare(b.Tag) })
	return found, nil
}

func (v view) listedAs(wanted fingerprint) (ids []bank.ID, err error) {
	for _, run := range v.directory.runsWith(wanted) {
		err := v.eachKey(run*runKeys, min((run+1)*runKeys, v.keys), func(f fingerprint, id bank.ID) {
			if f == wanted {
				ids = append(ids, id)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// eachKey reads the list from the start of a run up to the end of a run or of a commit.
func (v view) eachKey(from, to uint64, each func(fingerprint, bank.ID)) error {
	if from >= to {
		return nil
	}
	err := v.Scan(keyTable.key(), keyTable.key().large(from+1), func(_, value []byte) (bool, error) {
		in := pack.NewReader(value)
		for id := (bank.ID{}); in.More(); from++ {
			f := fingerprint(in.Uint32())
			id = readPointer(&in, id)
			each(f, id)
		}
		return from < to, damaged(in.Close())
	})
	if err == nil && from != to {
		return kv.Damaged("the list of keys has %d where it should have %d", from, to)
	}
	return err
}

// loadDirectory reads the whole list.
func (v view) loadDirectory(keys uint64) (*directory, error) {
	d := new(directory)
	return d, v.eachKey(0, keys, func(f fingerprint, _ bank.ID) { d.add(f) })
}

// keyPage is the part of the list that a commit is writing. It lies within one run.
type keyPage struct {
	value []byte
	last  bank.ID
}

// indexKey is called once for each entry with a key. A book knows the unsettled ones, so an account's key is
// listed as it settles, and an entry that is stored before it is learnt is not looked for on the disk. A
// local key has no fold to catch a repeat, so it is listed as soon as it is stored.
func (w *writer) indexKey(e *bank.Entry) { w.listKey(fingerprintOf(e.Account, e.Key), e.ID) }

func (w *writer) listKey(f fingerprint, id bank.ID) {
	page := &w.keyPage
	page.value, page.last = appendPointer(binary.BigEndian.AppendUint32(page.value, uint32(f)), page.last, id), id
	w.directory.add(f)
	w.head.keys++
	if w.head.keys%runKeys == 0 {
		w.endKeyPage()
	}
}

func (w *writer) endKeyPage() {
	if len(w.keyPage.value) > 0 {
		w.db.Put(keyTable.key().large(w.head.keys), w.keyPage.value)
		w.keyPage = keyPage{value: w.keyPage.value[:0]}
	}
}

// listSchema2Keys copies the index of a database of schema 2 into the list.
func (w *writer) listSchema2Keys() error {
	const fingerprintAt = 5 // after the table and the run
	if w.head.database != 0 {
		return nil
	}
	return w.db.View().Scan(schema2KeyTable.key(), schema2KeyTable.key(), func(k, _ []byte) (bool, error) {
		w.listKey(fingerprint(binary.BigEndian.Uint32(k[fingerprintAt:])), key(k).lastID())
		return true, nil
	})
}
