// Package link joins the processes of a federation with authenticated, encrypted packet links.
//
// A [Mesh] keeps one TLS connection to each other member and replaces it when it breaks or falls
// silent. Within a connection packets arrive once and in order. Between connections they may be lost,
// and the [Machine] on top is told so; numbering and resuming streams is its job. Members can be added
// and dropped while it runs.
//
// wire.go has the frames, docs/guarantees.md the keys, and docs/operations.md the causes of a
// refusal. A secret under 16 bytes is refused.
//
// # Members that come and go
//
// The founders are the members that a mesh is opened with, less the last Config.Extras. Two processes link if
// they have the same founders and each has the other in its mesh. A process of another release is refused.
//
// [Mesh.Add] links with a member, or moves it to another address. [Mesh.Drop] ends a link: what was sent
// still leaves, and the member is then a stranger. Config.Admit decides on a stranger that holds the secret,
// or on a process with other founders, and the other process is told its error. Without it both are refused.
//
// [Mesh.Index] and [Mesh.Member] go between names and indices. Indices are each process's own. A name keeps
// its index while the mesh is open, and no other name gets it.
//
// A second process under one name counts as a duplicate only if the first answers a fresh challenge. A
// restarted process is accepted at once if its predecessor's connection has closed, and otherwise as soon as
// that link counts as down.
//
// # Breaking and mending
//
// Both ends dial, and resolve the address each time, so a process that comes back on a new address links up
// without waiting to be found. When two dials cross, the member whose name sorts first picks one.
//
//   - A heartbeat goes every 240 ms.
//   - After 1 s of silence a replacement is dialed. The silent connection is kept, in case it recovers first.
//   - After 3 s of silence, or a closed connection, the link counts as down, which is logged once.
//   - A failed dial is repeated after a pause that doubles from 20 ms to 1 s.
//   - After 1 s of a dial that cannot connect, another starts beside it. Each is given up after 10 s.
//   - A handshake is given up after 4 s, and the next gets twice as long, up to 30 s. A peer has one at a
//     time, so a slow machine is not made slower.
//
// A peer is gone if it closed its connection and a dial then fails, or if another process answers under its
// name. A machine that is an [ExitWatcher] is told so. Silence never counts, since it may be a partition.
//
// The goroutine that runs the protocol encrypts and writes everything that one step sent to a peer, in one
// non-blocking system call per 16 KiB. A received packet passes through one other goroutine and costs one
// allocation.
//
// # Limits
//
//   - A packet has at most 1 MiB. Receiving a larger one ends the connection. Sending one is a bug, and
//     panics.
//   - Any other frame has at most 16 KiB, or the connection ends.
//   - A mesh has at most 1,024 members at once. Past that, Add fails and a newcomer is refused.
//   - With 32 MiB from one peer received and not yet delivered, reading stops, and TCP holds the sender back.
//   - With 16 MiB for one peer not yet taken by the kernel, beside the write under way, the connection is
//     replaced. So Send never blocks.
//   - At most 64 accepted connections are in their handshake, for 30 s each. Past that, the oldest is closed.
//   - Refused callers get one line of the log a minute.
package link
