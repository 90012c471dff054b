package disktest_test

import (
	"testing"

	"calbank/bank/internal/disktest"
	"calbank/internal/sim"
)

func TestTheSimulatedDiskKeepsTheStoresContract(t *testing.T) {
	disktest.Run(t, func(*testing.T) disktest.Opener {
		d := sim.NewDisk(disktest.Self, len(disktest.Who.Members))
		return func() disktest.Disk { return d }
	})
}
