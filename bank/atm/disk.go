package atm

import (
	"calbank/bank"
	"calbank/bank/store"
)

// disk is a [Disk] that also keeps named records and finds the entries of any origin, as a
// [store.Store] does.
type disk interface {
	Disk
	Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error)
	OperationOf(bank.ID) (store.Operation, bool, error)
}

// widen returns d as a disk, and whether it is one of itself.
func widen(d Disk, self int) (disk, bool) {
	if wide, is := d.(disk); is {
		return wide, true
	}
	return founderDisk{d, self}, false
}

// founderDisk is enough for a founder that never has a part in a quorum.
type founderDisk struct {
	Disk
	self int
}

func (d founderDisk) Stream(_ int, afterSeq uint64, limit int) ([]bank.Entry, error) {
	return d.Own(afterSeq, limit)
}

func (d founderDisk) OperationOf(id bank.ID) (store.Operation, bool, error) {
	return d.Operation(id.Stamp)
}
