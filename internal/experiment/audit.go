package experiment

import (
	"math"
	"strconv"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/audit"
	"calbank/internal/simbank"
)

// audit holds the journals of a settled bank against what its customers were told.
func (s *simulated) audit() (audit.Report, error) {
	evidence := audit.Evidence{Visits: make([]audit.Visit, 0, len(s.visits))}
	for _, n := range s.ATMs() {
		if err := n.Core().Store(); err != nil {
			return audit.Report{}, err
		}
		evidence.Replicas = append(evidence.Replicas, replicaOf(n))
	}
	excused := map[bank.ID]bool{}
	for _, v := range s.visits {
		switch o := v.Outcome(); {
		case v.disk != v.node.Disk() && !o.Final:
			excused[v.receipt.ID] = true
		case o.Status != Unanswered:
			visit := audit.Visit{Receipt: o.Receipt, Called: s.began.Add(v.called)}
			if v.answered > 0 {
				visit.Answered = s.began.Add(v.answered)
			}
			evidence.Visits = append(evidence.Visits, visit)
		}
	}
	evidence.Tallies = tally(s.ATMs()[0].Disk(), excused)
	return audit.Check(evidence), nil
}

func replicaOf(n *simbank.Node) audit.Replica {
	r := audit.Replica{Name: n.Name, Journal: func(yield func(api.JournalLine) bool) {
		journal := n.Disk().Journal
		for i := range journal {
			if !yield(api.JournalLineOf(&journal[i].Posting, strconv.Itoa(journal[i].ID.Origin))) {
				return
			}
		}
	}}
	balances, _ := n.Core().Balances(math.MaxInt)
	for _, b := range balances {
		r.Accounts = append(r.Accounts, api.Account{ID: b.ID, Balance: b.Balance, Fees: b.Fees})
	}
	return r
}

// tally sums what the journal has made of some requests, by account. It stands in for the provisional answers of
// a destroyed ATM: the bank does not promise to keep those, and may have kept a debit without its advice.
func tally(disk *simbank.Disk, requests map[bank.ID]bool) map[bank.AccountID]bank.Cents {
	advised := map[bank.ID]bank.Answer{}
	for _, p := range disk.Journal {
		if p.Kind == bank.Advice && requests[p.Debit()] {
			advised[p.Debit()] = p.Told
		}
	}
	sums := map[bank.AccountID]bank.Cents{}
	for _, p := range disk.Journal {
		if !requests[p.ID] {
			continue
		}
		answer, isAdvised := advised[p.ID]
		if !isAdvised {
			answer = p.Answer
		}
		var moved bank.Cents
		if answer.Approved() {
			moved = p.Amount
		}
		if p.Kind == bank.Deposit {
			moved = -moved
		}
		sums[p.Account] -= moved
		if p.Kind == bank.Transfer {
			sums[p.To] += moved
		}
	}
	return sums
}
