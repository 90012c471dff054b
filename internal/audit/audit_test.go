package audit

import (
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

// story is evidence that a test can falsify. Both ATMs have its journal, unless other is set.
type story struct {
	Evidence
	journal, other []api.JournalLine
	accounts       []api.Account
}

// The visits of doubleSpend.
const (
	paidHere = iota
	asked
	paidThere
)

// doubleSpend pays $80 from $100 twice, the second time provisionally at an ATM whose entry comes late.
func doubleSpend() *story {
	visit := func(second int64, r api.Receipt) Visit {
		r.Account, r.Status, r.Balance = "1001", api.Approved, 20
		return Visit{r, time.Unix(second, 0), time.Unix(second, 1)}
	}
	return &story{
		journal: []api.JournalLine{
			{ID: "o", Tag: "1/0", Kind: "open", Account: "1001", Amount: 100, OverdraftFee: 30},
			{ID: "a", Tag: "9/0", Kind: "withdrawal", Account: "1001", Amount: 80},
			{ID: "b", Tag: "9/9", Kind: "withdrawal", Account: "1001", Amount: 80},
			{ID: "c", Tag: "9/10", Kind: "advice", Ref: "b", Paid: true},
		},
		accounts: []api.Account{{ID: "1001", Balance: -90, Fees: 30}},
		Evidence: Evidence{Visits: []Visit{
			visit(1, api.Receipt{ID: "a", Tag: "9/0", Kind: "withdrawal", Amount: 80, Final: true}),
			visit(2, api.Receipt{ID: "q", Tag: "9/0", Kind: "balance", Final: true}),
			visit(3, api.Receipt{ID: "b", Tag: "4/0", Kind: "withdrawal", Amount: 80, Settlement: "force_posted", Fee: 30}),
		}},
	}
}

func (s *story) check() Report {
	if s.other == nil {
		s.other = s.journal
	}
	s.Replicas = []Replica{{"x", slices.Values(s.journal), s.accounts}, {"y", slices.Values(s.other), s.accounts}}
	return Check(s.Evidence)
}

func TestADoubleSpendIsAnAnomalyAndNoBreach(t *testing.T) {
	report := doubleSpend().check()
	for _, v := range report.Verdicts {
		if v.Broken != nil || v.Cases == 0 {
			t.Errorf("%+v", v)
		}
	}
	want := Outcome{Reason: "insufficient_funds", Balance: 20}
	if got := report.Anomalies; len(got) != 1 || got[0].ID != "b" || got[0].InOrder != want || !got[0].Decisive() || report.Entries != 4 {
		t.Errorf("got %+v", report)
	}
}

func TestEachInvariantCanBreak(t *testing.T) {
	for invariant, falsifications := range map[Invariant]map[string]func(*story){
		ReplicasAgree: {
			"y ends after 3 lines": func(s *story) { s.other = s.journal[:3] },
			"x ends after 3 lines": func(s *story) { s.other, s.journal = s.journal, s.journal[:3] },
			"differ at line 2":     func(s *story) { s.other = slices.Clone(s.journal); s.other[1].Amount++ },
			"out of order at c":    func(s *story) { s.journal[3].Tag = "9/8" },
			"out of order at o":    func(s *story) { s.journal[0].Tag = "" },
			"the journal gives":    func(s *story) { s.accounts[0].Fees = 0 },
			"has 0 accounts":       func(s *story) { s.accounts = nil },
		},
		FinalAnswersHold: {
			"the final answer to b": func(s *story) { s.Visits[paidThere].Final = true },
			"the final answer to q": func(s *story) { s.Visits[asked].Balance = 100 },
			"the final answer to a": func(s *story) { s.Visits[paidHere].Fee = 30 },
			"yet comes before it":   func(s *story) { s.Visits[asked].Tag, s.Visits[asked].Balance = "2/0", 100 },
		},
		LimitsHold: {
			"approved on $0.20": func(s *story) { s.Visits[paidThere].Final = true },
		},
		BooksFollowAnswers: {
			"no advice says":        func(s *story) { s.journal = s.journal[:3] },
			"says otherwise":        func(s *story) { s.journal[3].Paid = false },
			"not the only one":      func(s *story) { s.journal[3].Origin = "elsewhere" },
			"yet has the advice":    func(s *story) { s.journal[3].Ref = "a" },
			"the fold's settlement": func(s *story) { s.Visits[paidThere].Settlement = "confirmed" },
			"but holds":             func(s *story) { s.Visits, s.Tallies = nil, map[bank.AccountID]bank.Cents{"1001": -161} },
		},
		EffectOnce: {
			"the journal lacks b":    func(s *story) { s.journal = s.journal[:2] },
			"lacks the account 1002": func(s *story) { s.Tallies = map[bank.AccountID]bank.Cents{"1002": 0} },
			"no customer has":        func(s *story) { s.Visits = s.Visits[:paidThere] },
			"in the journal twice":   func(s *story) { s.journal = slices.Insert(s.journal, 1, s.journal[1]) },
			"share the receipt":      func(s *story) { s.Visits = append(s.Visits, s.Visits[paidHere]) },
			"for a (withdrawal":      func(s *story) { s.Visits[paidHere].Tag = "8/0" },
			"for b (withdrawal":      func(s *story) { s.Visits[paidThere].Amount++ },
			"never answered":         func(s *story) { s.Visits[paidThere].Status = api.Pending },
		},
	} {
		for want, falsify := range falsifications {
			s := doubleSpend()
			falsify(s)
			report := s.check()
			if got := report.Verdicts[invariant-1].Broken; got == nil || !strings.Contains(got.Error(), want) || report.Err() == nil {
				t.Errorf("invariant %d: got %v, want %q", invariant, got, want)
			}
		}
	}
}

func TestTalliesStandInForReceipts(t *testing.T) {
	s := doubleSpend()
	s.Visits, s.Tallies = nil, map[bank.AccountID]bank.Cents{"1001": -160}
	if err := s.check().Err(); err != nil {
		t.Error(err)
	}
}

func TestALiveBankIsJudgedOnWhatItHasSettled(t *testing.T) {
	s := doubleSpend()
	s.Live, s.other, s.journal, s.accounts, s.Visits = true, s.journal[:3], s.journal[:1], nil, s.Visits[asked:]
	if report := s.check(); report.Err() != nil || len(report.Anomalies) != 1 {
		t.Errorf("got %+v", report)
	}
	s.Visits[0].Balance++
	if s.check().Err() == nil {
		t.Error("a wrong final balance passed")
	}
}

func TestALiveJournalMustHaveTheFinalAnswersThatItHasPassed(t *testing.T) {
	for tag, lost := range map[string]bool{"5/0": true, "12/0": false} {
		s := doubleSpend()
		s.Live = true
		s.Visits = append(s.Visits, Visit{Receipt: api.Receipt{ID: "d", Tag: tag, Kind: "deposit", Status: api.Approved, Account: "1001", Amount: 5, Final: true}})
		if err := s.check().Err(); (err != nil && strings.Contains(err.Error(), "the journal lacks d")) != lost {
			t.Errorf("a deposit at %s that the journal lacks: %v", tag, err)
		}
	}
}

func TestAReversalReturnsTheFeeAndTakesBackThePayment(t *testing.T) {
	books := Books{"1001": {Balance: 10, OverdraftLimit: 100, OverdraftFee: 30}, "1002": {}}
	line := api.JournalLine{ID: "t", Kind: "transfer", Account: "1001", To: "1002", Amount: 50}
	paid := books.Apply(line, Standing{})
	operations, advice := NewOperations(), api.JournalLine{Kind: "advice", Ref: "t"}
	operations.Add(line, paid)
	undone := books.Apply(advice, operations.Before(advice))
	if paid != (Outcome{Balance: -70, Fee: 30}) || undone != (Outcome{Balance: 10, Fee: -30, Settlement: "reversed"}) || books["1002"] != (Account{}) {
		t.Errorf("got %+v, then %+v, and %+v", paid, undone, books)
	}
}

// lostReply has $80 paid at an ATM whose reply is lost, and declined under the same key at one that is cut off.
func lostReply() *story {
	attempt := api.JournalLine{ID: "a", Tag: "2/0", Kind: "withdrawal", Account: "1001", Amount: 80, Key: "rent"}
	repeat := attempt
	repeat.ID, repeat.Tag, repeat.RepeatOf = "b", "3/0", "a"
	return &story{
		journal: []api.JournalLine{
			{ID: "o", Tag: "1/0", Kind: "open", Account: "1001", Amount: 200}, attempt, repeat,
			{ID: "c", Tag: "4/0", Kind: "advice", Ref: "b", Reason: "stand_in_limit"},
		},
		accounts: []api.Account{{ID: "1001", Balance: 120}},
		Evidence: Evidence{Visits: Visits(api.Receipt{
			ID: "b", Tag: "3/0", Kind: "withdrawal", Account: "1001", Amount: 80, RepeatOf: "a",
			Status: api.Declined, Reason: "stand_in_limit", Settlement: "charged_elsewhere",
		})},
	}
}

func TestTheAuditorFindsTheRepeatsItself(t *testing.T) {
	if err := lostReply().check().Err(); err != nil {
		t.Error(err)
	}
	for want, falsify := range map[string]func(*story){
		`its key makes it one of "a"`:       func(s *story) { s.journal[2].RepeatOf = "" },
		`its key makes it one of ""`:        func(s *story) { s.journal[1].Key = "food" },
		"and its receipt says":              func(s *story) { s.Visits[0].RepeatOf = "" },
		"settlement is charged_elsewhere":   func(s *story) { s.Visits[0].Settlement = "reversed" },
		"$0.80 more and drew $0.00 in fees": func(s *story) { s.accounts[0].Balance -= 80 },
	} {
		s := lostReply()
		falsify(s)
		if err := s.check().Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
