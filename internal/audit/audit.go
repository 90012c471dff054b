// Package audit checks a bank from outside: its journals and accounts against what customers were told.
// It is the one auditor of the simulation, the end-to-end tests, the benchmarks, the lab and the panel.
package audit

import (
	"errors"
	"fmt"
	"iter"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

// Evidence is what was seen of a bank. Unless it says otherwise, the bank has settled everything, and
// every request that was not refused is among the visits or the tallies.
type Evidence struct {
	Replicas []Replica // at least one
	Visits   []Visit
	// Tallies are for accounts with too many requests to keep: all that their customers were told was
	// approved, with payouts negative.
	Tallies map[bank.AccountID]bank.Cents
	// Live says that the bank was still at work, and may have had other customers. The journals may then
	// differ in length and lack the latest requests, and the accounts are not looked at.
	Live bool
}

// Replica is what one ATM has settled.
type Replica struct {
	Name     string
	Journal  iter.Seq[api.JournalLine] // read once, from its first line
	Accounts []api.Account
}

// Visit is one request at one ATM, with its latest receipt.
type Visit struct {
	api.Receipt
	// Called is when the customer first asked, and Answered when they were first answered, both by one
	// clock. They may be left out.
	Called, Answered time.Time
}

// Visits returns visits with these receipts and no times.
func Visits(receipts ...api.Receipt) []Visit {
	visits := make([]Visit, len(receipts))
	for i, r := range receipts {
		visits[i].Receipt = r
	}
	return visits
}

// Invariant is one of the bank's guarantees, by its number in the manual.
type Invariant int

// The invariants that show from outside.
const (
	ReplicasAgree Invariant = iota + 1
	FinalAnswersHold
	LimitsHold
	BooksFollowAnswers
	EffectOnce
)

var claims = [...]string{
	ReplicasAgree:      "Every ATM has the same journal and ledger.",
	FinalAnswersHold:   "Final answers are those of one bank that takes one request at a time.",
	LimitsHold:         "No final debit takes an account past its overdraft limit.",
	BooksFollowAnswers: "The books follow what customers were told.",
	EffectOnce:         "Every answered request takes effect once, and nothing else does.",
}

// String states the invariant in a sentence.
func (i Invariant) String() string { return claims[i] }

// Verdict is how one invariant fared.
type Verdict struct {
	Invariant Invariant
	Cases     int   // that were checked; with none, the evidence says nothing of it
	Broken    error // the first breach, or nil
}

// Anomaly is a provisional answer that the journal's order, the one on which all ATMs agree, does not
// explain. It breaks no invariant: it is the inconsistency with which availability was bought.
type Anomaly struct {
	Visit
	// InOrder is what one bank would have answered at that place in the order.
	InOrder Outcome
}

// Decisive reports whether the verdict itself differs, and not only the balance that was shown.
func (a Anomaly) Decisive() bool { return (a.Status == api.Approved) != (a.InOrder.Reason == "") }

// Report is the result of an audit.
type Report struct {
	Verdicts   []Verdict   // by invariant
	Anomalies  []Anomaly   // in the journal's order
	Overdrafts []Overdraft // in the order of their first times
	Entries    int         // in the longest journal
}

// Err returns the breaches, or nil if every invariant held.
func (r Report) Err() error {
	var breaches []error
	for _, v := range r.Verdicts {
		if v.Broken != nil {
			breaches = append(breaches, fmt.Errorf("invariant %d: %w", v.Invariant, v.Broken))
		}
	}
	return errors.Join(breaches...)
}

// Check audits the evidence. It reads the journals side by side, and keeps about 500 bytes for each line.
func Check(e Evidence) Report {
	a := newAuditor(e)
	for line := range a.agreedLines() {
		a.post(line)
	}
	a.finish()
	return a.Report
}
