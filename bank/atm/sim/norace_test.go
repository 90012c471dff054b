//go:build !race

package sim

const (
	defaultSeeds = fullSeeds
	stride       = 1 // between the moments that a sweep crashes at
)
