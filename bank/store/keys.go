package store

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"slices"
	"sync/atomic"

	"calbank/bank"
	"calbank/bank/internal/pack"
)

// Idempotency keys are random, so one sorted index of them would cost a page for each. They are
// indexed in runs, in the order of their coming, and only the latest run is ever written. A Bloom
// filter in memory says which runs are worth reading: for a new key, 1 in 2,000.
const (
	runKeys      = 16384
	filterBits   = 16 * runKeys
	filterProbes = 11
)

// UnderKey returns the postings that have an account's key, in the journal's order. An entry with a
// local key is among them as soon as it is stored, and has no tag until it settles.
func (s *Store) UnderKey(account bank.AccountID, key bank.Key) ([]bank.Posting, error) {
	return read(s, func(v view) ([]bank.Posting, error) { return v.underKey(account, key) })
}

func (v view) underKey(account bank.AccountID, wanted bank.Key) (found []bank.Posting, err error) {
	fingerprint := fingerprintOf(account, wanted)
	for run, f := range v.filters {
		if !f.mayHave(fingerprint) {
			continue
		}
		prefix := keyTable.key().small(run).large(fingerprint)
		err := v.Scan(prefix, prefix, func(k, _ []byte) (bool, error) {
			// The entry decides, since fingerprints can collide and the index outlives a dropped entry.
			l, err := v.line(key(k).lastID())
			if l != nil && l.Account == account && l.Key == wanted {
				found = append(found, l.Posting)
			}
			return true, err
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(found, func(a, b bank.Posting) int { return a.Tag.Compare(b.Tag) })
	return found, nil
}

func fingerprintOf(account bank.AccountID, key bank.Key) uint64 {
	sum := sha256.Sum256(append(append(make([]byte, 0, 64), key[:]...), account...))
	return binary.BigEndian.Uint64(sum[:])
}

// indexKey is called once for each entry with a key. A book knows the unsettled ones, so an account's key is
// indexed as it settles, and an entry that is stored before it is learnt is not looked for on the disk. A
// local key has no fold to catch a repeat, so it is indexed as soon as it is stored.
func (w *writer) indexKey(e *bank.Entry) {
	run, fingerprint := int(w.head.keys/runKeys), fingerprintOf(e.Account, e.Key)
	w.db.Put(keyTable.key().small(run).large(fingerprint).id(e.ID), []byte{1})
	w.filters[run].add(fingerprint)
	if w.head.keys++; w.head.keys%runKeys == 0 {
		w.db.Put(filterTable.key().small(run), w.filters[run].encode())
		w.filters = append(w.filters, new(filter))
	}
}

// loadFilters reads the full runs' filters, and makes the last run's again.
func (v view) loadFilters() (filters []*filter, err error) {
	err = v.decodeAll(filterTable.key(), func(_ []byte, in *pack.Reader) {
		f := new(filter)
		for i := range f {
			f[i].Store(in.Uint64())
		}
		filters = append(filters, f)
	})
	if err != nil {
		return nil, err
	}
	last := new(filter)
	err = v.decodeAll(keyTable.key().small(len(filters)), func(rest []byte, in *pack.Reader) {
		last.add(binary.BigEndian.Uint64(rest))
		in.Byte()
	})
	return append(filters, last), err
}

// filter is a Bloom filter. A reader may see the bits of a commit that is under way, which does no harm.
type filter [filterBits / 64]atomic.Uint64

func probes(fingerprint uint64) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for i := range uint64(filterProbes) {
			if !yield((fingerprint + i*(fingerprint>>32|1)) % filterBits) {
				return
			}
		}
	}
}

func (f *filter) add(fingerprint uint64) {
	for bit := range probes(fingerprint) {
		f[bit/64].Or(1 << (bit % 64))
	}
}

func (f *filter) mayHave(fingerprint uint64) bool {
	for bit := range probes(fingerprint) {
		if f[bit/64].Load()&(1<<(bit%64)) == 0 {
			return false
		}
	}
	return true
}

func (f *filter) encode() []byte {
	b := make([]byte, 0, filterBits/8)
	for i := range f {
		b = binary.BigEndian.AppendUint64(b, f[i].Load())
	}
	return b
}
