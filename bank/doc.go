// Package bank holds the money: entries, the rule that folds them into a ledger, and the Book in
// which one replica keeps its settled ledger beside the entries that it cannot settle yet.
//
// It has no I/O, clock or goroutine, so the same entries give the same ledger on every replica.
package bank
