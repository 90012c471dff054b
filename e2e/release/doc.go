// Package release holds the product to its releases. What any of them stored must open, and the commands, flags,
// configuration keys and routes of the last one must keep working.
//
// The text files in testdata list those of the last release, 4eec024. Additions pass without touching them.
// To break one on purpose, delete its line and give the upgrade step in CHANGELOG.md. At a release, write them anew:
//
//	go test ./e2e/release -record
//
// # Stored data
//
// The files in testdata/banks are never changed. Each zip file is a bank's folder, written by a release's own
// programs, which were then ended with SIGKILL. Its secrets guard nothing. The JSON file beside it is what the
// bank's operator and customers knew, and the accounts that the same release came to when it resumed that folder.
//
// The release 36c7e5e wrote schema-1, a demo in a partition. The release 4eec024 wrote the rest. Each began as
// a demo of three ATMs with three final answers. Injected latency held a switch of quorum in the state named.
//
//	partition                   atm-3 is cut off, and both sides have answered provisionally, once under one key.
//	partition-quorum            The same with quorum on, so atm-3 is left out and the others' answers are final.
//	final-on-one-disk           Quorum is off, and atm-1 has given a final answer that no other ATM has heard of.
//	switching-on-one-marker     The same, and then quorum is asked for. Only atm-1 has stored a marker.
//	switching-on-epoch-at-one   Every ATM has stored its marker, and only atm-1 the epoch that they make.
//	switching-off-closed        Raft has committed the closing of the epoch, and only atm-1 has stored that.
//	switching-off-epoch-at-one  All have closed the epoch, and only atm-1 has stored the next, which has no quorum.
//	switched-off                Quorum was switched on and off again, with a final answer after each.
//	rebuilding                  Quorum is off. atm-3 was cut off, destroyed and started, and has fetched nothing.
//	members                     atm-4 was added, atm-2 removed, and atm-3 destroyed and replaced.
//	one-key                     One key served a withdrawal at atm-1, the same at atm-2, and a deposit at atm-3.
//	backup                      It has atm-2.backup, taken with quorum on before atm-2's last answer.
//	recovered                   Only data folders, of separate processes. Two were lost, `atm recover` went on from
//	                            atm-1, and the two were added again.
//
// The panel of 4eec024 saved lesson.recording, after the tour and the scenario "A partition, availability first".
package release
