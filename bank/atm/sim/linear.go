package sim

import (
	"errors"
	"maps"
	"math"
	"time"

	"github.com/anishathalye/porcupine"

	"calbank/bank"
)

// searchLimit bounds Porcupine's search, which is exponential at worst. Running out is a failure.
const searchLimit = time.Minute

// step is one operation of the sequential bank that final answers are compared with.
type step struct {
	entry  bank.Entry
	debit  outcome // for an advice
	answer bank.Answer
	// turn is 0 for a final answer. The entries that had none take their turns in journal order.
	turn int
}

type sequentialBank struct {
	books books
	turn  int
}

var sequentialModel = porcupine.Model{
	Init: func() any { return sequentialBank{books: books{}} },
	Step: func(state, input, _ any) (bool, any) {
		before, s := state.(sequentialBank), input.(step)
		if s.turn != 0 && s.turn != before.turn+1 {
			return false, nil
		}
		after, out := before.books.apply(s.entry, s.debit)
		return out.answer == s.answer, sequentialBank{after, max(before.turn, s.turn)}
	},
	Equal: func(a, b any) bool {
		x, y := a.(sequentialBank), b.(sequentialBank)
		return x.turn == y.turn && maps.Equal(x.books, y.books)
	},
}

// checkLinearizable asks whether one bank, taking each request at some instant between its call and its
// reply, could have given all the final answers. It does not look at their stamps.
//
// Money also moves through entries that had no final answer: provisional ones, and advices. Each of
// those may take effect at any time before some replica was seen to have settled it.
func checkLinearizable(h *history, ref reference) error {
	var steps []porcupine.Operation
	final := make(map[bank.ID]bool)
	for _, o := range h.operations {
		if r, answered := o.answer(); answered && r.Final {
			final[r.ID] = true
			s := step{entry: o.entry(), answer: r.Answer}
			steps = append(steps, porcupine.Operation{Input: s, Call: int64(o.called), Return: int64(r.at)})
		}
	}
	turn := 0
	for i, e := range ref.entries {
		if final[e.ID] || maps.Equal(ref.states[i], ref.states[i+1]) {
			continue
		}
		turn++
		s := step{entry: e, debit: ref.outcomes[e.Debit()], answer: ref.outcomes[e.ID].answer, turn: turn}
		steps = append(steps, porcupine.Operation{Input: s, Return: int64(h.settledAt(e.ID.Stamp))})
	}
	switch porcupine.CheckOperationsTimeout(sequentialModel, steps, searchLimit) {
	case porcupine.Illegal:
		return errors.New("no order of the final answers fits both the rule and real time")
	case porcupine.Unknown:
		return errors.New("the search for an order did not end")
	}
	return nil
}

func (h *history) settledAt(stamp bank.Stamp) time.Duration {
	for _, s := range h.samples {
		if s.frontier >= stamp {
			return s.at
		}
	}
	return math.MaxInt64
}
