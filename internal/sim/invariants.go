package sim

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"calbank/bank"
	"calbank/internal/audit"
)

// checks are the bank's invariants, by number, and its stand-in limit. Those that the auditor does not
// make need more than the API shows.
var checks = []struct {
	name string
	run  func(*history, reference) error
}{
	{"1, the journals and accounts agree", audited(audit.ReplicasAgree)},
	{"1, replicas agree", checkReplicas},
	{"1, a frontier fixes the ledger", checkSamples},
	{"2, a final answer is the fold", audited(audit.FinalAnswersHold)},
	{"2, an answer never changes", checkAnswersStand},
	{"2, final answers are linearizable", checkLinearizable},
	{"3, final debits keep within the overdraft limit", audited(audit.LimitsHold)},
	{"4, the books follow what customers were told", audited(audit.BooksFollowAnswers)},
	{"4, each provisional debit has its advice", checkAdvices},
	{"5, each receipt has its line", audited(audit.EffectOnce)},
	{"5, a request takes effect once or, if refused, never", checkOnce},
	{"6, availability-first answers in time", checkDeadlines},
	{"11, a request under one key takes effect once, at however many ATMs", checkKeys},
	{"the stand-in limit", checkStandIn},
}

func audited(i audit.Invariant) func(*history, reference) error {
	return func(_ *history, ref reference) error { return ref.report.Verdicts[i-1].Broken }
}

// check returns every invariant that a history breaks.
func (h *history) check() error {
	ref := h.reference()
	var errs []error
	for _, c := range checks {
		if err := c.run(h, ref); err != nil {
			errs = append(errs, fmt.Errorf("invariant %s: %w", c.name, err))
		}
	}
	return errors.Join(errs...)
}

func checkReplicas(h *history, ref reference) error {
	for i, r := range h.replicas {
		if !reflect.DeepEqual(r.journal, h.replicas[0].journal) {
			return fmt.Errorf("ATM %d's journal, of %d entries, is not ATM 0's, of %d", i, len(r.journal), len(ref.entries))
		}
		if got, want := booksOf(r.accounts), ref.states[len(ref.entries)]; !maps.Equal(got, want) {
			return fmt.Errorf("ATM %d's accounts are %v, and the journal gives %v", i, got, want)
		}
	}
	numbers := make(map[int]uint64)
	for i, p := range h.replicas[0].journal {
		numbers[p.ID.Origin]++
		if i > 0 && ref.tags[i].Compare(ref.tags[i-1]) <= 0 || ref.tags[i].Time < p.ID.Stamp || p.Seq != numbers[p.ID.Origin] {
			return fmt.Errorf("entry %v, number %d, is out of order", p.ID, p.Seq)
		}
		if want := ref.outcomes[p.ID]; !agrees(p.Answer, want) || p.Fee != want.Fee || p.Settlement.String() != want.Settlement {
			return fmt.Errorf("entry %v was posted as %v with fee %v and %q, and the rule gives %+v", p.ID, p.Answer, p.Fee, p.Settlement, want)
		}
	}
	return nil
}

func checkSamples(h *history, ref reference) error {
	digests := make(map[uint64]string) // by the number of entries
	for _, s := range h.samples {
		// A restart can find the journal stored part of the way through the stamp after its frontier.
		if n := int(s.entries); n < ref.upTo(bank.Tag{Time: s.frontier}) || n > ref.through(s.frontier+1) {
			return fmt.Errorf("at %v ATM %d had %d entries through %d, and the journal has %d", s.at, s.atm, n, s.frontier, ref.through(s.frontier))
		}
		if got, want := booksOf(s.accounts), ref.states[s.entries]; !maps.Equal(got, want) {
			return fmt.Errorf("at %v ATM %d had %v, and the journal through %d gives %v", s.at, s.atm, got, s.frontier, want)
		}
		for _, m := range s.marks {
			if seen, ok := digests[m.Entries]; ok && seen != m.Digest || int(m.Entries) != ref.through(m.Stamp) {
				return fmt.Errorf("ATM %d's mark %v disagrees with another or with the journal", s.atm, m)
			}
			digests[m.Entries] = m.Digest
		}
	}
	return nil
}

// checkAnswersStand allows one step back. A final answer is not stored before it is given, so after a
// restart its operation is pending again until the ledger has settled that far, to the same answer.
func checkAnswersStand(h *history, _ reference) error {
	for _, o := range h.operations {
		var told *reply
		for i, r := range o.replies {
			switch {
			case r.ID != o.replies[0].ID:
				return fmt.Errorf("%v was %v, and then %v", o, o.replies[0].ID, r.ID)
			case told == nil:
			case r.Pending && told.Final && r.run != told.run:
			case r.Pending || r.Answer != told.Answer || r.Final != told.Final:
				return fmt.Errorf("%v was %+v, and then %+v", o, *told, r)
			}
			if !r.Pending {
				told = &o.replies[i]
			}
		}
	}
	return nil
}

// checkAdvices looks at what the API does not show of an advice, and requires the settlement on the receipt.
func checkAdvices(h *history, ref reference) error {
	for _, o := range h.answeredInOrder() {
		last := o.replies[len(o.replies)-1]
		if last.Final || !o.request.Kind.IsDebit() {
			continue
		}
		advices := ref.advices[last.ID]
		if len(advices) != 1 || advices[0].Told != last.Answer || advices[0].Amount != o.request.Amount || last.Settlement == bank.Unsettled {
			return fmt.Errorf("%v was answered %v and ended as %q, and its advices are %v", o, last.Answer, last.Settlement, advices)
		}
	}
	return nil
}

func checkOnce(h *history, ref reference) error {
	unclaimed := maps.Clone(ref.keyed)
	for _, o := range h.operations {
		_, answered := o.answer()
		switch {
		case o.request.Kind == bank.Query:
			continue
		case o.refused && len(o.replies) > 0:
			return fmt.Errorf("%v was refused, but has the replies %v", o, o.replies)
		case o.refused, o.orphaned && !answered:
			continue
		case !answered:
			return fmt.Errorf("%v was never answered", o)
		}
		key := bank.KeyOf(o.request.Key)
		i := slices.IndexFunc(unclaimed[key], func(e bank.Entry) bool { return e.ID == o.replies[0].ID && o.made(e) })
		if i < 0 {
			return fmt.Errorf("%v was stamped %v, and its entries are %v", o, o.replies[0].ID, ref.keyed[key])
		}
		unclaimed[key] = slices.Delete(slices.Clone(unclaimed[key]), i, i+1)
	}
	maps.DeleteFunc(unclaimed, func(_ bank.Key, entries []bank.Entry) bool { return len(entries) == 0 })
	if len(unclaimed) > 0 {
		return fmt.Errorf("nobody asked for %v, or it was refused", unclaimed)
	}
	return nil
}

// checkKeys adds up the money that the bank's own postings have moved for each request, and compares it
// with what the request's customer was told at every ATM.
func checkKeys(h *history, _ reference) error {
	for _, o := range h.answeredInOrder() {
		if len(o.sameKey) == 0 {
			continue
		}
		request := o.entry()
		request.Key = bank.KeyOf(o.request.Key)
		moved := movedFor(&request, h.replicas[0].journal)
		charged, last := moved != 0, o.replies[len(o.replies)-1]
		switch {
		case charged && max(moved, -moved) != request.Amount:
			return fmt.Errorf("%v has moved %v", o, moved)
		case last.Answer.Approved() && !charged:
			return fmt.Errorf("%v was approved, and is not charged", o)
		case !last.Answer.Approved() && !last.Final && charged != (last.Settlement == bank.ChargedElsewhere):
			return fmt.Errorf("%v was declined and ended as %q, and has moved %v", o, last.Settlement, moved)
		}
	}
	return nil
}

func checkDeadlines(h *history, _ reference) error {
	for _, o := range h.operations {
		if r, answered := o.answer(); o.deadline != 0 && (!answered || r.at > o.deadline) {
			return fmt.Errorf("%v was due at %v; answered: %t, at %v", o, o.deadline, answered, r.at)
		}
	}
	return nil
}

// checkStandIn adds up, at each provisional payout, the ATM's payouts on that account whose advices
// it had not settled.
func checkStandIn(h *history, ref reference) error {
	var payouts []*operation
	for _, o := range h.answeredInOrder() {
		r, _ := o.answer()
		if r.Final || !r.Answer.Approved() || !o.request.Kind.IsDebit() {
			continue
		}
		payouts = append(payouts, o)
		var exposed bank.Cents
		for _, p := range payouts {
			unsettled := slices.ContainsFunc(ref.advices[p.replies[0].ID], func(e bank.Entry) bool { return ref.places[e.ID] >= r.settled })
			if unsettled && p.atm == o.atm && p.request.Account == o.request.Account {
				exposed += p.request.Amount
			}
		}
		if r.standIn != nil && exposed > bank.Cents(*r.standIn) {
			return fmt.Errorf("%v took the unsettled payouts to %v, past %v", o, exposed, bank.Cents(*r.standIn))
		}
	}
	return nil
}

// answeredInOrder returns the answered operations in the order of their stamps.
func (h *history) answeredInOrder() []*operation {
	answered := slices.DeleteFunc(slices.Clone(h.operations), func(o *operation) bool {
		_, answered := o.answer()
		return !answered
	})
	slices.SortFunc(answered, func(a, b *operation) int { return a.replies[0].ID.Compare(b.replies[0].ID) })
	return answered
}

func (o *operation) entry() bank.Entry {
	r := o.request
	return bank.Entry{Kind: r.Kind, Account: r.Account, To: r.To, Amount: r.Amount, Terms: r.Terms}
}

// movedFor adds up what the attempts at a request, and their advices, have done to its account.
func movedFor(request *bank.Entry, journal []bank.Posting) (moved bank.Cents) {
	for _, p := range journal {
		if p.Key == request.Key && p.SameRequest(request) {
			moved += p.Change
		}
	}
	return moved
}
