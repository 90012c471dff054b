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
//
// # Streams
//
// All connections from one federate to another share one stream of numbered messages, which carry their tags as
// stamped. The receiver applies any delay, and accepts only the next number, so each message arrives once and in
// order. After a gap or a new connection it raises the stream's round, and the sender goes back to what was
// confirmed. The sender uses the way by which the last acknowledgement came: through the RTI, or directly.
//
// A promise says that no later message has a tag at or before it, and counts once the messages before it are in. A
// sender promises after it handles a tag, as soon as it can meet the tag that a receiver waits for, and each
// Period if it has physical actions. A federate that is blocked within a tag sends a null, a message with no
// value, on each undelayed connection that it can no longer set.
//
// Tardy messages take the next free tags, one for each connection at a time. After 1,024 in a row, an event whose
// STA is over goes first.
//
// # Start and stop
//
// Each federate sends the RTI ten probes, and sets its clock by the quickest round trip. Unequal delays each way
// leave an error of half their difference. When all are ready, the RTI compares their timeouts and the
// fingerprints of their programs, which cover structure and types but not the code of reactions, and names the
// start.
//
// A Timeout fixes the last tag. Otherwise a reaction or an ended context asks to stop, or the RTI does when
// nothing is left to happen. Each federate proposes the first tag that it has not begun, and the RTI picks the
// latest. From then on nothing is assumed absent under either coordination, so stopping needs an RTI, and a
// partition holds it up. A message on a physical connection can arrive after the last tag, and is dropped.
//
// Package rti has the rules for grants and standbys, internal/wire the frames, and link the connections beneath
// them.
package fed
