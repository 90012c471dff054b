package sim

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/audit"
)

// searchBudget bounds the steps of a search for an order. It is a count and not a time, so that a seed
// gives the same verdict on any machine.
const searchBudget = 10_000

// step is one operation of the sequential bank that final answers are compared with.
type step struct {
	tag    bank.Tag
	read   bool // it comes after an entry with the same tag
	line   api.JournalLine
	about  audit.Standing // for an advice or a repeat
	answer audit.Outcome  // of which the reason and the balance count
	final  bool
	// turn, unless it is 0, fixes the step's place among the others that have one.
	turn int

	from, to time.Duration // it takes effect between these
}

type sequentialBank struct {
	books audit.Books
	turn  int
}

// checkLinearizable asks whether one bank, taking each request at some instant between its call and its
// reply, could have given all the final answers.
//
// Money also moves through entries that had no final answer: provisional ones, and advices. Those keep
// their order, and each may take effect at any time before some replica was seen to have settled it.
func checkLinearizable(h *history, ref reference) error {
	steps := h.steps(ref)
	found, gaveUp := searchOrder(steps, func(s step) bool { return !s.final })
	if gaveUp {
		// The search is exponential in the requests that wait at once, as dozens do in a partition. Any
		// one order that fits is a proof, and the order of the tags is the one that has to.
		found, _ = searchOrder(steps, func(step) bool { return true })
	}
	if !found {
		return errors.New("no order of the final answers fits both the rule and real time")
	}
	return nil
}

// steps returns the final answers and the other entries that moved money, in the order of their tags.
func (h *history) steps(ref reference) []step {
	var steps []step
	final := make(map[bank.ID]bool)
	for _, o := range h.operations {
		if r, answered := o.answer(); answered && r.Final {
			answer := audit.Outcome{Reason: r.Answer.Reason.String(), Balance: r.Answer.Balance}
			s := step{tag: tagOf(r.Tag, r.ID), read: r.Kind == bank.Query, line: lineOf(bank.Posting{Entry: o.entry()}), answer: answer, final: true, from: o.called, to: r.at}
			s.about, final[r.ID] = ref.standings[r.ID], true
			steps = append(steps, s)
		}
	}
	for i, p := range h.replicas[0].journal {
		if !final[p.ID] && !maps.Equal(ref.states[i], ref.states[i+1]) {
			steps = append(steps, step{tag: ref.tags[i], line: lineOf(p), about: ref.standings[p.ID], answer: ref.outcomes[p.ID], to: h.settledAt(uint64(i))})
		}
	}
	slices.SortStableFunc(steps, func(a, b step) int {
		switch order := a.tag.Compare(b.tag); {
		case order != 0:
			return order
		case a.read && b.read: // they saw the same books, so only real time orders them
			return cmp.Compare(a.to, b.to)
		case a.read:
			return +1
		}
		return -1
	})
	return steps
}

func (h *history) settledAt(place uint64) time.Duration {
	for _, s := range h.samples {
		if s.entries > place {
			return s.at
		}
	}
	return math.MaxInt64
}

// searchOrder has Porcupine look for an order in which the pinned steps stay as they are given.
func searchOrder(steps []step, pinned func(step) bool) (found, gaveUp bool) {
	operations, turns := make([]porcupine.Operation, len(steps)), 0
	for i, s := range steps {
		if pinned(s) {
			turns++
			s.turn = turns
		}
		operations[i] = porcupine.Operation{Input: &s, Call: int64(s.from), Return: int64(s.to)}
	}
	budget := searchBudget
	found = porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return sequentialBank{books: audit.Books{}} },
		Step: func(state, input, _ any) (bool, any) {
			before, s := state.(sequentialBank), input.(*step)
			if s.turn != 0 && s.turn != before.turn+1 || budget == 0 {
				return false, nil
			}
			budget--
			after := maps.Clone(before.books)
			out := after.Apply(s.line, s.about)
			return out.Reason == s.answer.Reason && out.Balance == s.answer.Balance, sequentialBank{after, max(before.turn, s.turn)}
		},
		Equal: func(a, b any) bool {
			x, y := a.(sequentialBank), b.(sequentialBank)
			return x.turn == y.turn && maps.Equal(x.books, y.books)
		},
	}, operations)
	return found, !found && budget == 0
}
