package sim

import (
	"testing"

	"calbank/bank/internal/disktest"
)

func TestDiskKeepsTheStoresContract(t *testing.T) {
	disktest.Run(t, func(*testing.T) disktest.Opener {
		d := newDisk(disktest.Self, len(disktest.Who.Members))
		return func() disktest.Disk { return d }
	})
}
