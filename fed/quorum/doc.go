// Package quorum replicates numbered streams among durable members, and says how far they may be folded.
//
// Each member writes one stream of stamped entries, and all members fold all streams in one order. In
// the paper that order waits for every member's promise. Here time is divided into epochs, and an epoch
// waits only for its active members. Raft decides the epochs, and never sees an entry. Five rules make
// what is folded survive the loss of any minority:
//
//  1. An entry is folded only once a majority has it on disk.
//  2. The fold passes a stamp only once every active member has promised it.
//  3. A status counts only if it was sent before its sender closed the epoch.
//  4. A read is final only once a majority has echoed a promise later than its stamp.
//  5. Any member passes on any other's entries, statuses, epochs and Raft messages.
//
// A [Machine] has no socket, disk or timer. Its host gives it packets, and then in each step calls
// [Machine.Step], stores [Machine.Unsaved] with the new entries, calls [Machine.Flush], and folds what
// [Machine.Span] allows. Package durable is such a host, for a reactor program.
//
// A machine has four parts, each with its own state:
//
//   - the epochLog has every epoch so far, and how far the fold has come through them;
//   - the tracker has each origin's latest status, and judges who trails;
//   - the transport decides what goes over each link, and when;
//   - the group is this member's Raft node for the open epoch.
//
// frames.go has the layout of a packet, and stored.go that of the records on disk.
package quorum
