// Package atm is one ATM: a teller and a replica, run as two federates over a store.
//
//	request ──► teller[i] ──publish──► updates  replica[j], for every j;  after D where j ≠ i
//	               ▲   └──────query──► query    replica[i] ──► response, postings
//	               └────── advice ◄────────────────┘
//
// The teller stamps a request and publishes it, and never waits for the network. The replica takes
// every teller's entries in tag order, settles them as far as its frontier, and answers its own
// teller's requests. The mode decides only when it stops waiting.
//
// Around the two reactors stand four parts, each a package under internal: requests (the open ones,
// and receipts), commit, rebuild and measure. A [Core] wires and steps them with no socket, timer or
// goroutine, so that a seed can replay it. A [Node] runs a core on real links and a real disk, for
// concurrent callers.
package atm
