package audit

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"

	"calbank/bank"
	"calbank/internal/api"
)

// auditor is one pass over the journal. Tags give the order and ids join receipts to lines, since a late
// entry's tag is not the stamp in its id.
type auditor struct {
	Evidence
	Report
	books      Books
	openings   map[bank.AccountID]bank.Cents
	operations *Operations
	advices    map[string]bool // by id
	unclaimed  []*attempt      // those that no customer has a receipt for
	last       tag
	overdrawn  map[overdraftKey]int // the index in Overdrafts

	payments map[string]*Visit // by id
	queries  []*Visit          // those still ahead, by tag
	order    []*Visit          // the final queries and the payments so far, as one bank would have taken them
}

func newAuditor(e Evidence) *auditor {
	a := &auditor{
		Evidence: e, books: Books{}, openings: map[bank.AccountID]bank.Cents{},
		operations: NewOperations(), advices: map[string]bool{}, payments: map[string]*Visit{},
		overdrawn: map[overdraftKey]int{},
	}
	for i := ReplicasAgree; i <= EffectOnce; i++ {
		a.Verdicts = append(a.Verdicts, Verdict{Invariant: i})
	}
	for i := range e.Visits {
		switch v := &e.Visits[i]; {
		case v.Status == api.Pending:
			if !e.Live {
				a.breach(EffectOnce, "%s was never answered", describe(v))
			}
		case v.Kind == query:
			a.queries = append(a.queries, v)
		case a.payments[v.ID] != nil:
			a.breach(EffectOnce, "two requests share the receipt %s", v.ID)
		default:
			a.payments[v.ID] = v
		}
	}
	slices.SortStableFunc(a.queries, func(x, y *Visit) int { return parseTag(x.Tag).compare(parseTag(y.Tag)) })
	return a
}

// fails counts a case of an invariant, and reports whether it does not hold.
func (a *auditor) fails(i Invariant, holds bool) bool {
	a.Verdicts[i-1].Cases++
	return !holds
}

func (a *auditor) breach(i Invariant, format string, args ...any) {
	if v := &a.Verdicts[i-1]; v.Broken == nil {
		v.Cases, v.Broken = max(v.Cases, 1), fmt.Errorf(format, args...)
	}
}

// agreedLines yields the longest journal, and compares the others with it.
func (a *auditor) agreedLines() iter.Seq[api.JournalLine] {
	return func(yield func(api.JournalLine) bool) {
		readers := make([]func() (api.JournalLine, bool), len(a.Replicas))
		for i, r := range a.Replicas {
			next, stop := iter.Pull(r.Journal)
			defer stop()
			readers[i] = next
		}
		for {
			if line, more := a.nextLine(readers); !more || !yield(line) {
				return
			}
		}
	}
}

func (a *auditor) nextLine(readers []func() (api.JournalLine, bool)) (agreed api.JournalLine, more bool) {
	var source, ended *Replica
	for i, next := range readers {
		switch line, ok := next(); {
		case !ok:
			ended = &a.Replicas[i]
		case source == nil:
			agreed, source = line, &a.Replicas[i]
		case a.fails(ReplicasAgree, line == agreed):
			a.breach(ReplicasAgree, "the journals differ at line %d: %s has %+v and %s has %+v", a.Entries+1, source.Name, agreed, a.Replicas[i].Name, line)
		}
	}
	if source != nil && ended != nil && !a.Live {
		a.breach(ReplicasAgree, "the journal of %s ends after %d lines, and that of %s goes on", ended.Name, a.Entries, source.Name)
	}
	return agreed, source != nil
}

func (a *auditor) post(line api.JournalLine) {
	a.Entries++
	at := parseTag(line.Tag)
	if at.compare(a.last) < 0 {
		a.breach(ReplicasAgree, "the journal is out of order at %s, with the tag %q", line.ID, line.Tag)
	}
	a.last = at
	a.answerQueriesBefore(at)
	if a.operations.attempts[line.ID] != nil || a.advices[line.ID] {
		a.breach(EffectOnce, "%s is in the journal twice", line.ID)
	}
	if line.Kind == advice {
		a.postAdvice(line)
		return
	}

	before, standing := a.books[line.Account], a.operations.Before(line)
	out := a.apply(line, standing)
	a.operations.Add(line, out)
	if line.RepeatOf != standing.First {
		a.breach(EffectOnce, "%s is given as a repeat of %q, and its key makes it one of %q",
			line.ID, line.RepeatOf, standing.First)
	}
	if line.Kind == open && out.Reason == "" {
		a.openings[line.Account] = line.Amount
	}
	v := a.payments[line.ID]
	if v == nil {
		if _, tallied := a.Tallies[line.Account]; !tallied && !a.Live && line.Kind != open {
			a.unclaimed = append(a.unclaimed, a.operations.attempts[line.ID])
		}
		return
	}
	// A provisional receipt may have the tag from before its entry came late.
	sameTag := v.Tag == line.Tag || !v.Final && parseTag(v.Tag).compare(at) < 0
	if a.fails(EffectOnce, sameTag && v.Kind == line.Kind && v.Account == line.Account && v.To == line.To && v.Amount == line.Amount) {
		a.breach(EffectOnce, "for %s the journal has another request, %+v", describe(v), line)
	}
	// A provisional receipt says what it repeats once it has settled.
	if v.RepeatOf != standing.First && (v.Final || v.Settlement != "" || v.RepeatOf != "") {
		a.breach(EffectOnce, "%s is a repeat of %q, and its receipt says %q", describe(v), standing.First, v.RepeatOf)
	}
	paidOut := v.Final && v.Status == api.Approved && isDebit(v.Kind) && standing.First == ""
	if paidOut && a.fails(LimitsHold, before.Balance-v.Amount >= -before.OverdraftLimit) {
		a.breach(LimitsHold, "%s was approved on %v with a limit of %v", describe(v), before.Balance, before.OverdraftLimit)
	}
	a.order = append(a.order, v)
	a.judge(v, out)
}

// answerQueriesBefore judges the queries that come before a line. One with a line's tag comes after it.
func (a *auditor) answerQueriesBefore(at tag) {
	first := len(a.order)
	for ; len(a.queries) > 0 && parseTag(a.queries[0].Tag).compare(at) < 0; a.queries = a.queries[1:] {
		v := a.queries[0]
		a.judge(v, a.books.Apply(api.JournalLine{Kind: query, Account: v.Account}, Standing{}))
		if v.Final {
			a.order = append(a.order, v)
		}
	}
	// Queries between the same two lines may be taken in any order.
	slices.SortFunc(a.order[first:], func(x, y *Visit) int { return x.Called.Compare(y.Called) })
}

// judge compares an answer with the fold at its place.
func (a *auditor) judge(v *Visit, out Outcome) {
	same := (v.Status == api.Approved) == (out.Reason == "") && v.Balance == out.Balance
	switch {
	case !v.Final && !same:
		a.Anomalies = append(a.Anomalies, Anomaly{*v, out})
	case v.Final && a.fails(FinalAnswersHold, same && v.Reason == out.Reason && v.Fee == out.Fee):
		a.breach(FinalAnswersHold, "the final answer to %s differs from the fold's %+v: %+v", describe(v), out, v.Receipt)
	}
}

func (a *auditor) postAdvice(line api.JournalLine) {
	a.advices[line.ID] = true
	debit := a.operations.attempts[line.Ref]
	if a.fails(BooksFollowAnswers, debit != nil && isDebit(debit.kind) && debit.settlement == "" && debit.origin == line.Origin) {
		a.breach(BooksFollowAnswers, "the advice %s is not the only one of an earlier debit from its own ATM", line.ID)
		return
	}
	a.operations.Add(line, a.apply(line, a.operations.Before(line)))
	switch v := a.payments[line.Ref]; {
	case v == nil:
	case v.Final:
		a.breach(BooksFollowAnswers, "%s had a final answer, and yet has the advice %s", describe(v), line.ID)
	case line.Paid != (v.Status == api.Approved):
		a.breach(BooksFollowAnswers, "%s was %s, and its advice says otherwise", describe(v), v.Status)
	}
}

// checkSettlement allows for when the receipt was read: whether a declined attempt is charged elsewhere can
// change with each later advice about its operation.
func (a *auditor) checkSettlement(v *Visit, debit *attempt) {
	settlement, fee := debit.settlement, max(debit.drew, 0)
	switch {
	case debit.approved:
	case v.Settlement == chargedElsewhere && (debit.sawCharged || a.Live), !debit.sawUncharged && !a.Live:
		settlement = chargedElsewhere
	default:
		fee = 0
	}
	if v.Settlement != settlement || v.Fee != fee {
		a.breach(BooksFollowAnswers, "%s ended as %s with a fee of %v, and the fold's settlement is %s with %v",
			describe(v), v.Settlement, v.Fee, settlement, fee)
	}
}

func (a *auditor) finish() {
	a.checkNothingIsMissing()
	if !a.Live { // or a line that is yet to come may precede them
		a.answerQueriesBefore(tag{math.MaxInt64, 0})
		a.checkAccounts()
		a.checkSums()
	}
	a.checkRealTime()
	a.closeOverdrafts()
}

func (a *auditor) checkNothingIsMissing() {
	for i := range a.Visits {
		v := &a.Visits[i]
		switch line := a.operations.attempts[v.ID]; {
		case a.payments[v.ID] != v:
		case line != nil && line.settlement != "" && v.Settlement != "":
			a.checkSettlement(v, line)
		case a.Live && (!v.Final || parseTag(v.Tag).compare(a.last) >= 0): // Its line may be yet to come.
		case line == nil:
			a.breach(EffectOnce, "the journal lacks %s", describe(v))
		case !v.Final && isDebit(line.kind) && line.settlement == "":
			a.breach(BooksFollowAnswers, "no advice says what the customer of %s was told", describe(v))
		}
	}
	// A reply may be lost, if its customer then has a receipt from another ATM.
	for _, line := range a.unclaimed {
		if !slices.ContainsFunc(line.attempts, func(other *attempt) bool { return a.payments[other.id] != nil }) {
			a.breach(EffectOnce, "no customer has a receipt for %s (%s of %v on %s)",
				line.id, line.kind, line.amount, line.account)
		}
	}
}

// toldApproved reports whether any attempt at an operation was. Of a lost reply only the journal can tell.
func (a *auditor) toldApproved(o *operation) bool {
	return slices.ContainsFunc(o.attempts, func(line *attempt) bool {
		if v := a.payments[line.id]; v != nil {
			return v.Status == api.Approved
		}
		return line.approved
	})
}

func (a *auditor) checkAccounts() {
	for _, r := range a.Replicas {
		if len(r.Accounts) != len(a.books) {
			a.breach(ReplicasAgree, "%s has %d accounts, and the journal opens %d", r.Name, len(r.Accounts), len(a.books))
		}
		for _, got := range r.Accounts {
			if want, exists := a.books[got.ID]; a.fails(ReplicasAgree, exists && got.Balance == want.Balance && got.Fees == want.Fees) {
				a.breach(ReplicasAgree, "%s shows %+v, and the journal gives %+v", r.Name, got, want)
			}
		}
	}
}

// checkSums adds up what customers were told, each operation once, with no help from the rule.
func (a *auditor) checkSums() {
	told := map[bank.AccountID]bank.Cents{}
	counted := map[*operation]bool{}
	for _, v := range a.payments {
		approved := v.Status == api.Approved
		if line := a.operations.attempts[v.ID]; line != nil {
			approved = !counted[line.operation] && a.toldApproved(line.operation)
			counted[line.operation] = true
		}
		switch {
		case !approved, v.Kind == open:
		case v.Kind == deposit:
			told[v.Account] += v.Amount
		default:
			told[v.Account] -= v.Amount
			told[v.To] += v.Amount
		}
	}
	for _, got := range a.Replicas[0].Accounts {
		if net := told[got.ID] + a.Tallies[got.ID]; a.fails(BooksFollowAnswers, got.Balance == a.openings[got.ID]+net-got.Fees) {
			a.breach(BooksFollowAnswers, "account %s opened with %v, was told of %v more and drew %v in fees, but holds %v",
				got.ID, a.openings[got.ID], net, got.Fees, got.Balance)
		}
	}
	for id := range a.Tallies {
		if _, exists := a.books[id]; !exists {
			a.breach(EffectOnce, "the journal lacks the account %s", id)
		}
	}
}

// checkRealTime requires that a request made after a final answer comes later in the order. Since final
// answers equal the fold, that makes them linearizable.
func (a *auditor) checkRealTime() {
	latest := new(Visit) // of those earlier in the order, the one that was called last
	for _, v := range a.order {
		if v.Final && !v.Answered.IsZero() && v.Answered.Before(latest.Called) {
			a.breach(FinalAnswersHold, "%s began after the final answer to %s, and yet comes before it", describe(latest), describe(v))
		}
		if v.Called.After(latest.Called) {
			latest = v
		}
	}
}

func describe(v *Visit) string {
	return fmt.Sprintf("%s (%s of %v on %s)", v.ID, v.Kind, v.Amount, v.Account)
}

type tag struct{ nanoseconds, microstep int64 }

// parseTag puts a text that is no tag before all others, where it is out of order.
func parseTag(text string) tag {
	first, second, _ := strings.Cut(text, "/")
	nanoseconds, err := strconv.ParseInt(first, 10, 64)
	microstep, err2 := strconv.ParseInt(second, 10, 64)
	if err != nil || err2 != nil {
		return tag{math.MinInt64, 0}
	}
	return tag{nanoseconds, microstep}
}

func (t tag) compare(u tag) int {
	return cmp.Or(cmp.Compare(t.nanoseconds, u.nanoseconds), cmp.Compare(t.microstep, u.microstep))
}
