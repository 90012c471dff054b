// Package durable runs a federation whose members outlive their processes, and come and go.
//
// Each member runs two federates of one reactor program. Its source has no inputs, and stamps physical
// actions. What one of its ports publishes is the member's stream, which package quorum copies to every
// disk. Its sink has an input for every origin's stream, and sends nothing. Without a cycle between
// them, any number of the source's events can be on their way at once.
//
// The sink begins a tag when the paper's coordination says so, with two additions for members that leave:
//
//   - It waits only for the epoch's active members. What a left-out member sends late is tardy.
//   - An entry whose place an epoch has decided is delivered at the next free tag, whatever its stamp
//     and delay. Otherwise a dead member's fast clock would hold up the rest.
//
// Coordination decides only how long the sink waits. What is safe to act on for good is [Node.Span],
// which comes from the peers' statuses under any coordination, so an RTI cannot affect it.
//
// A [Node] has no socket, disk or timer. Its host gives it packets, and in each step calls, in this order,
// [Node.RunSource], [Node.Decide], its own commit, [Node.Flush] and [Node.RunSink].
package durable
