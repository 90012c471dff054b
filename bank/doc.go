// Package bank holds the money: entries, the rule that folds them into a ledger, and the Book in
// which one replica keeps its settled ledger beside the entries that it cannot settle yet.
//
// It has no I/O, clock or goroutine, so the same entries give the same ledger on every replica.
//
// docs/architecture.md has the rule as a table.
//
// # Keys
//
// An idempotency key belongs to an account. An entry with the same account, key and request as an earlier one
// in the journal is a repeat: it moves no money, and its verdict is the operation's as that then stands. The
// first entry and its repeats are attempts at one operation. Each counts as told its verdict, until its advice
// says otherwise, and the operation is charged, once, while any attempt counts as told "approved". An advice
// that starts the charge is a force post, and one that ends it a reversal.
//
// A book keeps an operation in memory until all of its entries are stored, and asks its History about any
// other key. So every replica finds the same repeats, however old the first attempt is.
//
// # The provisional balance
//
// A provisional answer applies the rule to the settled balance plus the believed effect of what is known and
// not settled. That is a sum, so a tardy entry is added to it and nothing is replayed.
//
//   - A deposit counts with its amount.
//   - A debit that this ATM has answered counts as it was answered.
//   - Another ATM's debit counts as the rule predicts when it arrives, and then as its advice says.
//   - An operation counts once, however many attempts it has.
//   - A fee counts only once it is settled.
//
// A debit counts as answered until its advice settles, which is later than the debit. If two ATMs each pay
// $80 out of $100, the second withdrawal settles as declined while its cash is out. Until the advice settles,
// that ATM expects the force post and believes -$60, so it cannot pay out the $20 again. An expected reversal
// likewise gives back the debit and its fee.
//
// Only settled accounts are paid provisionally. A transfer to an account whose opening has not settled at
// this ATM is declined as unknown, and is reversed if the rule later approves it.
//
// # Comparing replicas
//
// Each posting extends a SHA-256 chain over the entry, its decision, the balances that it leaves and, if it
// is late, its tag. For each of the last 16 whole seconds that its frontier has passed, a replica keeps the
// digest of the postings tagged through that second. So replicas with different frontiers can be compared.
//
// # Limits
//
// An operation is of $0.01 to $1,000,000. An opening balance, overdraft limit or fee may also be 0. A credit
// that would take a balance past 10¹⁸ cents is declined; that takes ten billion of the largest deposits. An
// advice cannot be declined, so if advices take a balance, or the sum of fees or overdrafts, past 4 × 10¹⁸
// cents, the ATM stops rather than wrap.
//
// An entry that arrives out of order, or that would be tagged behind the frontier, also stops the ATM, since
// folding it would fork the journal.
package bank
