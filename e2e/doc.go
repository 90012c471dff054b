// Package e2e tests the bank as real processes, through its commands and its HTTP routes alone.
//
// The tests build the commands in a subprocess, which Go's test cache cannot see: run them with -count=1.
package e2e
