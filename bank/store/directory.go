package store

import (
	"slices"
	"sync"
)

// The first bits of a fingerprint choose its bucket. There they give way to as many bits of its run's number.
const (
	bucketBits = 14
	buckets    = 1 << bucketBits
	restBits   = 32 - bucketBits
)

// directory says which runs of the list of keys have a fingerprint, in four bytes a key. A look-up reads one
// bucket, of 61 keys for each million. A reader may see the keys of a commit that is under way, which does no harm.
type directory struct {
	mu      sync.Mutex
	keys    uint64
	buckets [buckets][]uint32
}

// add takes the list's next key.
func (d *directory) add(f fingerprint) {
	d.mu.Lock()
	defer d.mu.Unlock()
	bucket := &d.buckets[f>>restBits]
	if n := len(*bucket); n == cap(*bucket) {
		*bucket = append(make([]uint32, 0, n+n/8+4), *bucket...) // append alone would double it
	}
	*bucket = append(*bucket, uint32(f)<<bucketBits|uint32(d.keys/runKeys%buckets))
	d.keys++
}

// runsWith returns, in order, the runs that may have a fingerprint.
func (d *directory) runsWith(f fingerprint) (runs []uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, item := range d.buckets[f>>restBits] {
		if item&^(buckets-1) != uint32(f)<<bucketBits {
			continue
		}
		// Past 16 million keys, several runs have the same last bits.
		for run := uint64(item % buckets); run*runKeys < d.keys; run += buckets {
			runs = append(runs, run)
		}
	}
	slices.Sort(runs)
	return slices.Compact(runs)
}
