package disktest_test

import (
	"testing"

	"calbank/bank/internal/disktest"
	"calbank/internal/simbank"
)

func TestTheSimulatedDiskKeepsTheStoresContract(t *testing.T) {
	disktest.Run(t, func(*testing.T) disktest.Opener {
		d := simbank.NewDisk()
		return func() disktest.Disk { return d }
	})
}
