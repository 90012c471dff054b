// Package atm is one ATM: a teller and a replica, run as two federates over a store.
//
//	request ──► teller[i] ──publish──► updates  replica[j], for every j;  after D where j ≠ i
//	               ▲   └──────query──► query    replica[i] ──► response, postings
//	               └────── advice ◄────────────────┘
//
// The teller stamps a request and publishes it, and never waits for the network. The replica takes
// every teller's entries in tag order, settles them as far as its frontier, and answers its own
// teller's requests. Package fed/durable runs both, as its source and its sink, and carries the entries.
// The settings decide only when a request stops waiting, and how much may be paid provisionally.
//
// To follow one withdrawal, read calls.go, submit.go, teller.go, core.go, replica.go, waiting.go and
// wiring.go, in that order. graph.go connects the reactors, and wiring.go joins their ports to these parts:
//
//   - internal/requests has the requests with no answer yet, and makes receipts.
//   - internal/commit gathers what has to be stored, and says how far the disk has got.
//   - internal/member gives the runtime the books as streams.
//   - internal/history founds the bank, and compares this ATM's books with its peers'.
//   - internal/health says what is refused and why.
//   - internal/measure has the theorem's quantities, and the events of the space-time diagram.
//
// A [Core] loads and steps them with no socket, timer or goroutine, so that a seed can replay it. A [Node]
// runs a core on real links and a real disk, for concurrent callers.
package atm
