package main

import "calbank/reactors"

// localFirst is the variant that the paper leaves to the reader: only remote updates are delayed, so
// a balance always reflects the ATM's own. Addition commutes, so the replicas still converge.
func localFirst(p *reactors.Program, s *setup) {
	bank := newBank(p, s)
	for i, from := range bank {
		for j, to := range bank {
			if i == j {
				reactors.Connect(from.publish, to.updates[i])
			} else {
				reactors.Connect(from.publish, to.updates[i], s.delay()...)
			}
		}
	}
}
