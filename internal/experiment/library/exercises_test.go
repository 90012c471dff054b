package library

import (
	"slices"
	"testing"
)

const standIn = "mode: availability-first, stand_in_limit_cents: "

// answers has, for each exercise, one that solves it and the obvious extremes. No answer at all is tried too.
var answers = map[string]struct {
	right    string
	extremes []string
}{
	"predict": {"predicted_wait_ms: 114", []string{"predicted_wait_ms: 76", "predicted_wait_ms: 104.5", "predicted_wait_ms: 209"}},
	"fresh":   {"tolerance_ms: 160", []string{"tolerance_ms: 100", "tolerance_ms: 200", "tolerance_ms: 60000"}},
	"no-rti": {"mode: availability-first, max_wait_ms: 500", []string{
		"quorum: true", "tolerance_ms: 60000", "mode: availability-first", "mode: availability-first, max_wait_ms: 60000",
	}},
	"suspect": {"quorum: true, suspect_after_ms: 700", []string{
		"quorum: true", "quorum: true, suspect_after_ms: 200", "quorum: true, suspect_after_ms: 600000", "mode: availability-first",
	}},
	"stand-in": {"stand_in_limit_cents: 20000", []string{"stand_in_limit_cents: 0", "stand_in_limit_cents: null"}},
	"continents": {"quorum: true, " + standIn + "20000", []string{
		"quorum: true, refuse_after_ms: 1", "mode: availability-first", standIn + "0", standIn + "null",
	}},
}

func TestEachExerciseHasASolutionThatIsNotObvious(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates each exercise many times")
	}
	exercises := slices.DeleteFunc(slices.Clone(BuiltIn()), func(e Entry) bool { return e.Shelf != Exercises })
	if len(exercises) != len(answers) {
		t.Errorf("there are %d exercises, and answers to %d", len(exercises), len(answers))
	}
	for _, e := range exercises {
		t.Run(e.ID, func(t *testing.T) {
			t.Parallel()
			for _, seed := range []uint64{1, 4711} {
				if run := answer(t, e, "{"+answers[e.ID].right+"}", seed); !run.Met {
					t.Errorf("with seed %d the solution misses %q: %+v", seed, run.Missed, run.Totals)
				}
			}
			for _, wrong := range append(answers[e.ID].extremes, "") {
				if run := answer(t, e, "{"+wrong+"}", 1); run.Met {
					t.Errorf("{%s} passes: %+v", wrong, run.Totals)
				}
			}
		})
	}
}
