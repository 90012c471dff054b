// Package simbank is a whole bank in one goroutine: the production ATMs and RTIs, on a simulated clock, network
// and disk. Time passes only when the caller says so, and a seed replays a run exactly.
package simbank
