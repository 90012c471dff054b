package main

import "calbank/reactors"

// physical is ConsistencyFirstN with ~> for ->. Each update, an ATM's own too, is tagged anew as it
// arrives. No one waits, inconsistency has no bound, and the answers depend on the network.
func physical(p *reactors.Program, s *setup) {
	bank := newBank(p, s)
	for i, from := range bank {
		for _, to := range bank {
			reactors.Connect(from.publish, to.updates[i], append(s.delay(), reactors.Physical())...)
		}
	}
}
