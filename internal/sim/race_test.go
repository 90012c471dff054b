//go:build race

package sim

// A simulation is one goroutine, so the race detector only makes it many times slower.
const defaultSeeds = 25
