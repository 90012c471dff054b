package simbank

import (
	"fmt"
	"slices"

	"calbank/bank/atm"
)

// Recover kills every node, makes one ATM's disk the start of a new history, and empties those of the others.
// They join once they run and that ATM has been asked to add them.
func (b *Bank) Recover(name string) error {
	survivor, err := b.find(name)
	if err != nil {
		return err
	}
	if !survivor.IsATM() {
		return fmt.Errorf("%s is no ATM", name)
	}
	for _, n := range b.nodes {
		n.kill()
	}
	err = atm.Recover(atm.CoreConfig{
		Members: survivor.listed, Self: slices.Index(survivor.listed, name), Link: name,
		Disk: survivor.disk, Time: b.net.Time(survivor.slot),
	}, func(atm.Salvage) error { return nil })
	if err != nil {
		return err
	}
	for _, n := range b.ATMs() {
		if n != survivor {
			n.listed = namesOf(b.ATMs())
			n.erase()
		}
	}
	return nil
}
