//go:build race

package testbin

// raceEnabled extends `go test -race` to the processes that the tests start.
const raceEnabled = true
