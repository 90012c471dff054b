// Package store keeps one ATM's durable state in one SQLite file: every origin's entries, what it
// told its customers, and the settled journal. All of it is checked as it is read.
//
// Load, Commit and Close belong to one goroutine at a time. The other methods only read, and any
// goroutine may call them at any time.
//
// The file is bank.db in the ATM's data folder. It holds PIN hashes, so its mode is 0600. SQLite runs with a
// write-ahead log, synchronous=FULL and, for macOS, fullfsync, so a commit returns once it is on the disk.
// One connection writes and up to four read. A long read, such as a journal export, goes in short steps and
// never holds up a commit. The folder needs no hard links.
//
// # What is stored
//
// The store is one sorted map of binary values, and the first byte of a key says what kind of value it has.
// An origin is one life of one ATM's data folder, and its stream is the entries that it has stamped, numbered
// from 1. A digest is a running SHA-256 hash, cut to 128 bits, and can be read at any place in a stream or in
// the journal.
//
//   - entry, by origin and stamp: each entry of every origin, once. One that is settled by then is followed
//     by its outcome: its tag, the rule's decision and the balances after it.
//   - outcome, by origin and stamp: the outcomes of up to 32 entries that were stored before they settled.
//   - milestone, by origin and number: the stamp of every 64th entry, and its stream's digest there. With
//     these a stream is read by number.
//   - extent, by origin: how much of a stream is stored, and how much settled.
//   - journal, by position: the order of up to 256 settled entries, and the journal's digest before them.
//   - told, by origin and stamp: each provisional answer, with the stamp of its advice.
//   - key, by number: a fingerprint of each idempotency key in the journal, with its entry's ID. Keys never expire.
//   - account and checkpoint: the ledger as of a recent posting.
//   - head and settings: the frontier, the bound on this ATM's promises, whether to rebuild, the count of
//     commits, and the settings.
//   - record, by name: small values that the ATM keeps, such as its epochs.
//   - identity: the bank, the ATM and the founders that the folder belongs to.
//
// Nothing in the journal is ever deleted. Only a retired origin's unsettled entries can be.
//
// # Why a commit is cheap
//
// SQLite's cost is by the row and the dirty page, so the layout keeps both few.
//
//   - A commit appends one row to the table log, whatever it changes. The log is also kept in memory, where
//     most reads find their answer. At 512 KiB it is merged into the table blocks, whose rows each hold about
//     a page of neighbouring keys.
//   - The journal has no index by account. Each posting points to the one before it on the same account, and
//     a statement follows the pointers.
//   - The accounts are written every 16,384 postings, or once 4,096 have changed. A restart reads them and
//     replays the postings since, so it does not read the whole journal.
//   - Idempotency keys are random, so a sorted index would cost a page for each. They are only appended to a
//     list, and a directory in memory says where in it a fingerprint is. Among a million keys, one new key in
//     4,000 touches the disk. The directory takes about 5 bytes a key, and the list is the one thing that a
//     restart reads in proportion to the bank's past.
//
// # Damage
//
// Every row has a CRC-32C checksum, which is checked whenever the row is read. That alone would let a damaged
// index hide a row, and a hidden idempotency key would pay twice. So each block also says which range of keys
// it covers, and the log's rows are numbered. A read thus finds the right value, proves that there is none,
// or fails. After one such failure the store refuses every commit.
//
// SQLite itself drops the rest of its write-ahead log, in silence, from the first frame that is damaged. The
// store looks at that log before SQLite does, and refuses one that has commits after the damage. Damage to
// the very last commit of a killed ATM, or a log that is cut short, looks just like a write that the crash
// interrupted. So after each commit, and before anything is acknowledged, the store notes the count of commits
// in a small file, bank.guard. A guard that is ahead of the database proves a loss, which Load reports. The
// guard is not synced, so it costs next to nothing, and one that is missing or unreadable means nothing. It
// therefore misses damage that comes together with a power cut, and a whole folder that is put back.
//
// A start reads only the end of the data. Verifying, backing up and restoring read all of it. This flips bits
// all over a small database, and checks that each flip is harmless or caught:
//
//	go test ./bank/store -run Flipped -flips 20000
//
// # Failed commits
//
// A commit is all or nothing. After a failure, such as a full disk, the store forgets what it remembered of
// the file and reads it again. Parts of a batch that are already stored are skipped, so a commit whose
// outcome is in doubt is simply repeated, and no restart is needed once there is room.
//
// A commit also fails if the folder has been deleted, moved or replaced, although the write itself would
// succeed. It fails after 0.2 s if another program holds SQLite's write lock, and on Linux the error names
// that program.
//
// # Schemas
//
// The version is SQLite's user_version, and is 3. Schema 2 has the same tables, and an index of only the ATM's
// own keys, which is copied into the list when the folder is first opened.
//
// A folder or a backup of schema 1 is upgraded when it is opened or restored. Schema 1 has no checksums, so the
// upgrade folds the journal again, compares each posting and the digest with what was stored, and works out the
// balances and the list of keys afresh. It cannot check what schema 1 held only once, such as unsettled entries
// and provisional answers.
//
// To change the tables or a value's encoding:
//
//  1. Raise kv.Schema, and teach upgrade.go to convert the version before.
//  2. Add testdata/vN.sql, a dump of the same small bank as v1.sql. Never edit a released one.
//     TestEveryReleasedSchemaOpens opens every version's dump and checks its contents.
package store
