package store

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheDirectoryFindsARunWhoseNumberHasWrapped(t *testing.T) {
	const f, late = 0xcafef00d, buckets + 7
	d := new(directory)
	d.add(f)
	d.add(f)
	d.keys = late * runKeys
	d.add(f)
	if got := d.runsWith(f); !slices.Equal(got, []uint64{0, 7, buckets, late}) {
		t.Errorf("got the runs %v", got)
	}
	if got := slices.Concat(d.runsWith(f^1), d.runsWith(f^1<<31)); len(got) > 0 {
		t.Errorf("other fingerprints got the runs %v", got)
	}
}

func TestAMillionKeysTakeLittleMemoryAndSendFewNewOnesToTheDisk(t *testing.T) {
	const keys = 1_000_000
	d, random := new(directory), rand.New(rand.NewPCG(1, 2))
	for range keys {
		d.add(fingerprint(random.Uint32()))
	}
	bytes, reads := 0, 0
	for _, bucket := range d.buckets {
		bytes += 4 * cap(bucket)
	}
	for range keys {
		reads += len(d.runsWith(fingerprint(random.Uint32())))
	}
	if bytes > 5*keys || reads > keys/3000 {
		t.Errorf("they take %d bytes, and as many new ones read %d runs", bytes, reads)
	}
}
