//go:build race

package sim

// A simulation is one goroutine, so the race detector makes it ten times slower and has nothing to find.
const (
	defaultSeeds = 25
	stride       = 11 // between the moments that a sweep crashes at
)
