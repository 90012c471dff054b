// Package fed runs a reactor program as a federation: each top-level reactor is a federate with a
// logical time of its own, and the connections between them cross a network.
//
// Under [Centralized] coordination messages travel through the RTI, and a federate handles a tag
// only once the RTI has granted it. The program then behaves as it would in one process, and stalls
// when the network does. Under [Decentralized] coordination messages travel directly, and a federate
// waits for its peers' promises only as long as its STA and STAA allow. It never stalls, and what
// comes later is tardy. Both are those of section 5 of Lee, Bateni, Lin, Lohstroh and Menard,
// "Quantifying and Generalizing the CAP Theorem".
//
// [Join] is one process's part of a federation, and [Launch] runs all parts over loopback. Beneath
// them, a [Node] is a state machine with no socket or timer, which package simnet can drive too.
//
// These federates store nothing, and start and stop together. Package durable runs those that outlive
// their processes.
package fed
