// Package quorum lets a federation of durable streams go on without a minority of its members.
//
// Each member writes one numbered stream of stamped entries, and all members fold all streams in
// one order. In the paper that order waits for every member's promise. Here time is divided into
// epochs, and an epoch waits only for its active members. Raft decides the epochs, and never sees an
// entry. While an epoch with quorum is open:
//
//  1. An entry is folded only once a majority has it on disk.
//  2. The fold passes a stamp only once every active member has promised it.
//  3. A status counts only if it was sent before its sender closed the epoch.
//  4. A read is final only once a majority has echoed a promise later than its stamp.
//  5. Any member passes on any other's entries, statuses, epochs and Raft messages.
//
// A [Machine] has no socket, disk or timer. Its host gives it packets, and then in each step calls
// [Machine.Step], stores [Machine.Unsaved] with the new entries, calls [Machine.Flush], and folds
// what [Machine.Span] allows. In an epoch without quorum the machine falls silent, and the host
// coordinates through package fed: see [Machine.Federated].
package quorum
