// Package atm is one ATM: a teller and a replica, run as two federates over a store.
//
//	request ──► teller[i] ──entries──► replica[j], for every j
//	               ▲   └─────queries──► replica[i] ──► answer
//	               └────── advice ◄────────┘
//
// The teller stamps a request, makes it durable and publishes it, and never waits for the network.
// The replica takes every teller's entries in tag order, settles them as far as its frontier, and
// answers its own teller's requests. The mode decides only when it stops waiting.
//
// A [Core] is all of this with no socket, timer or goroutine, so that a seed can replay it. A [Node]
// runs a core on real links and a real disk, for concurrent callers.
package atm
