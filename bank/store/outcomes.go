package store

import (
	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// An entry is written once. If it is settled by then, its outcome follows it in the same value.
// Otherwise the outcome comes later, in a run with those of the stream's next entries.
const runOutcomes = 32

// outcomeRun is a run that is being written: for each entry, the step to its stamp and then its outcome.
type outcomeRun struct {
	last  bank.ID
	count int
	value []byte
}

// addOutcome stores the outcome of an entry that was stored unsettled.
func (w *writer) addOutcome(l *line) {
	run := w.runs[l.ID.Origin]
	if run == nil {
		run = new(outcomeRun)
		w.runs[l.ID.Origin] = run
	}
	w.value = l.appendOutcome(w.value[:0])
	run.value = pack.AppendBytes(appendVarints(run.value, l.ID.Stamp-run.last.Stamp), w.value)
	if run.last, run.count = l.ID, run.count+1; run.count == runOutcomes {
		w.endRun(run)
	}
}

func (w *writer) endRun(run *outcomeRun) {
	if run.count > 0 {
		w.db.Put(outcomeTable.at(run.last), run.value)
		*run = outcomeRun{value: run.value[:0]}
	}
}

// findOutcome completes a line that was stored unsettled, if it has settled since.
func (v view) findOutcome(l *line) error {
	return v.Scan(outcomeTable.of(l.ID.Origin), outcomeTable.at(l.ID), func(_, value []byte) (bool, error) {
		var stamp bank.Stamp
		for run := pack.NewReader(value); run.More(); {
			stamp += bank.Stamp(run.Varint())
			if outcome := pack.NewReader(run.Bytes()); stamp == l.ID.Stamp {
				l.readOutcome(&outcome)
				return false, damaged(outcome.Close())
			}
		}
		return false, kv.Damaged("the outcome of %v is missing", l.ID) // a stream settles in order
	})
}
