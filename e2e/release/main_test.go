package release

import (
	"flag"
	"path/filepath"
	"testing"

	"calbank/internal/testbin"
)

var record = flag.String("record", "", "write the records from the release that is checked out and built in this `folder`")

// source returns the tree under test: this one, or the release's while it is recorded.
func source() string {
	if *record != "" {
		return *record
	}
	return "../.."
}

func atm(t *testing.T) string {
	if *record != "" {
		return filepath.Join(*record, "bin", "atm")
	}
	return testbin.ATM(t)
}

func rti(t *testing.T) string {
	if *record != "" {
		return filepath.Join(*record, "bin", "rti")
	}
	return testbin.RTI(t)
}
