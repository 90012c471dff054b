// Package harness runs the bank as real processes for the end-to-end tests.
//
// A [Demo] is `atm demo`; a [Hosted] bank is one process a node, from a configuration file. Every
// function fails its test rather than return an error, and every process ends with its test.
package harness

import (
	"testing"
	"time"
)

// Patience is how long a test waits for something that must happen. It is generous, so that only a
// hang and never a busy machine uses it up.
const Patience = 45 * time.Second

const pollEvery = 20 * time.Millisecond

// Await polls until check returns nil, and otherwise fails with its last error.
func Await(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s: %v", what, err)
		}
		time.Sleep(pollEvery)
	}
}

// Check fails the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
