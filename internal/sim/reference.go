package sim

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/audit"
)

// reference is a history as the auditor sees it: the journal under its second statement of the ledger
// rule, and its verdicts.
type reference struct {
	entries   []bank.Entry
	tags      []bank.Tag
	places    map[bank.ID]uint64 // how many entries come before each
	states    []audit.Books      // states[n] is the books after n entries
	outcomes  map[bank.ID]audit.Outcome
	standings map[bank.ID]audit.Standing // of each entry's operation, just before it
	advices   map[bank.ID][]bank.Entry   // by their debit
	keyed     map[bank.Key][]bank.Entry
	report    audit.Report
}

func (h *history) reference() reference {
	r := reference{
		states:    []audit.Books{{}},
		places:    make(map[bank.ID]uint64),
		outcomes:  make(map[bank.ID]audit.Outcome),
		standings: make(map[bank.ID]audit.Standing),
		advices:   make(map[bank.ID][]bank.Entry),
		keyed:     make(map[bank.Key][]bank.Entry),
		report:    audit.Check(h.evidence()),
	}
	operations := audit.NewOperations()
	for i, p := range h.replicas[0].journal {
		line, next := lineOf(p), maps.Clone(r.states[i])
		r.standings[p.ID] = operations.Before(line)
		out := next.Apply(line, r.standings[p.ID])
		operations.Add(line, out)
		r.entries, r.states, r.outcomes[p.ID] = append(r.entries, p.Entry), append(r.states, next), out
		r.tags, r.places[p.ID] = append(r.tags, tagOf(p.Tag, p.ID)), uint64(i)
		if p.Kind == bank.Advice {
			r.advices[p.Debit()] = append(r.advices[p.Debit()], p.Entry)
		} else {
			r.keyed[p.Key] = append(r.keyed[p.Key], p.Entry)
		}
	}
	return r
}

// evidence returns the part of a history that the API would show.
func (h *history) evidence() (e audit.Evidence) {
	for i, r := range h.replicas {
		shown := audit.Replica{Name: "ATM " + strconv.Itoa(i), Journal: func(yield func(api.JournalLine) bool) {
			for _, p := range r.journal {
				if !yield(lineOf(p)) {
					return
				}
			}
		}}
		for _, a := range r.accounts {
			shown.Accounts = append(shown.Accounts, api.Account{ID: a.ID, Balance: a.Balance, Fees: a.Fees})
		}
		e.Replicas = append(e.Replicas, shown)
	}
	for _, o := range h.answeredInOrder() {
		first, _ := o.answer()
		told := first.Receipt
		if !told.Final {
			told = o.replies[len(o.replies)-1].Receipt // which has the settlement
		}
		told.Kind, told.Account, told.To, told.Amount = o.request.Kind, o.request.Account, o.request.To, o.request.Amount
		epoch := time.Unix(0, 0)
		e.Visits = append(e.Visits, audit.Visit{Receipt: api.ReceiptOf(&told), Called: epoch.Add(o.called), Answered: epoch.Add(first.at)})
	}
	return e
}

func lineOf(p bank.Posting) api.JournalLine {
	return api.JournalLineOf(&p, strconv.Itoa(p.ID.Origin))
}

func booksOf(accounts []bank.Account) audit.Books {
	b := audit.Books{}
	for _, a := range accounts {
		b[a.ID] = audit.Account{Balance: a.Balance, Fees: a.Fees, OverdraftLimit: a.Terms.OverdraftLimit, OverdraftFee: a.Terms.OverdraftFee}
	}
	return b
}

// agrees reports whether an answer is the one in an outcome.
func agrees(answer bank.Answer, out audit.Outcome) bool {
	return answer.Reason.String() == out.Reason && answer.Balance == out.Balance
}

// tagOf returns a tag, or for an entry that was given none its stamp.
func tagOf(tag bank.Tag, id bank.ID) bank.Tag { return cmp.Or(tag, bank.Tag{Time: id.Stamp}) }

// upTo counts the entries at or before a tag.
func (r reference) upTo(tag bank.Tag) int {
	n, _ := slices.BinarySearchFunc(r.tags, tag.Next(), bank.Tag.Compare)
	return n
}

// through counts the entries whose tags have a time at or before a stamp.
func (r reference) through(stamp bank.Stamp) int {
	return r.upTo(bank.Tag{Time: stamp, Microstep: math.MaxUint32})
}
