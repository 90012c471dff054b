package store

import (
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
