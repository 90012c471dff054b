package tab

import (
	"context"
	"errors"
	"time"

	"calbank/fed/fault"
	"calbank/internal/panel/cluster"
)

// readmitTimeout is of simulated time.
const readmitTimeout = time.Minute

// HasData is always true, since only the panel can destroy a simulated disk, and it knows when it has.
func (n *nodes) HasData(string) bool { return true }

func (n *nodes) Recover(name string, stopped func()) error {
	var others []string
	err := n.locked(func() error {
		if err := n.bank.Recover(name); err != nil {
			return err
		}
		stopped()
		for _, atm := range n.bank.ATMs() {
			if atm.Name != name {
				others = append(others, atm.Name)
			}
		}
		n.faults.Set(fault.Spec{})
		n.applyFaults()
		return n.bank.StartAll()
	})
	survivor, unknown := n.tab.panel.Live().Cluster.Client(name)
	if err := errors.Join(err, unknown); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), readmitTimeout)
	defer cancel()
	return cluster.Readmit(ctx, survivor, others)
}
