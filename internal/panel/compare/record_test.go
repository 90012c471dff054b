package compare

import (
	"reflect"
	"slices"
	"testing"

	"calbank/internal/experiment"
	"calbank/internal/panel/timeline"
)

const partition = `steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 20, jitter_ms: 10}]}
  - customers: {per_second: 5}
  - wait_ms: 1000
  - customers: {per_second: 0} # A request that the kill cut off would be answered as a repeat, which is no event.
  - wait_ms: 100
  - faults: {partition: [[atm-3]]}
  - kill: atm-2
  - customers: {per_second: 5}
  - wait_ms: 2000
settings: {mode: availability-first}`

func TestARecordedRunIsTheRunThatWasReported(t *testing.T) {
	f, err := experiment.Parse("f", []byte(partition))
	if err != nil {
		t.Fatal(err)
	}
	unwatched, err := experiment.SimulateOne(t.Context(), f, f.Base(), experiment.Options{Seed: 7})
	if err != nil {
		t.Fatal(err)
	}
	run, scenes, err := Record(t.Context(), f, f.Base(), experiment.Options{Seed: 7})
	if err != nil || !reflect.DeepEqual(run, unwatched) {
		t.Fatalf("watched, the run gave %+v and %v, and unwatched %+v", run, err, unwatched)
	}
	answers := 0
	for m := range scenes.Messages(scenes.Start(), scenes.End()) {
		if m.IsAnswer() && m.Why != nil {
			answers++
		}
	}
	broken := func(sc *timeline.Scene) bool { return sc.ATMs[1].Down() && sc.ATMs[2].CutOff }
	want := run.Totals.Final + run.Totals.Provisional
	if answers != want || !slices.ContainsFunc(scenes, broken) || scenes[len(scenes)-1].Broken() {
		t.Errorf("the timeline explains %d of %d answers, or lacks the faults or their end", answers, want)
	}
	if rows := scenes[len(scenes)-1].Journals.All; len(rows) == 0 || rows[0].Standings != "sss" || rows[0].ATM == "" {
		t.Errorf("the last scene's journals are %+v", rows)
	}
}
