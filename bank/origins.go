package bank

import (
	"maps"
	"slices"
)

// Origins returns, in order, every origin of which the book has an entry.
func (b *Book) Origins() []int {
	origins := slices.Collect(maps.Keys(b.ledger.settled))
	for _, q := range b.backlogs.active {
		origins = append(origins, q.origin)
	}
	slices.Sort(origins)
	return slices.Compact(origins)
}
