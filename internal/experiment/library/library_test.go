package library

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"calbank/internal/experiment"
)

func simulate(t *testing.T, e Entry, o experiment.Options) experiment.Report {
	t.Helper()
	report, err := experiment.Simulate(t.Context(), e.File, o)
	if err == nil {
		err = report.Err()
	}
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestEachLessonComesOutAsItSays(t *testing.T) {
	for _, e := range BuiltIn() {
		if e.Shelf == Exercises {
			continue
		}
		t.Run(e.ID, func(t *testing.T) {
			t.Parallel()
			run := simulate(t, e, experiment.Options{Seed: 1}).Runs[0]
			if len(run.Unexpected) > 0 {
				t.Errorf("%q", run.Unexpected)
			}
			// The verdict must fit a projector, beside the class's votes.
			headline, explanation := len([]rune(run.Headline)), len([]rune(run.Explanation))
			if e.Shelf == Scenarios && (e.RightChoice() < 0 || headline == 0 || headline > 70 || explanation > 300) {
				t.Errorf("the right choice is %q, with %d and %d characters", e.Right, headline, explanation)
			}
		})
	}
}

func TestAFolderIsReadInOrder(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("Week 2.YML", "steps: [say: x]")
	write("Week 1.yaml", "title: First\nsteps: [say: x]")
	write("._Week 1.yaml", "\x00")
	write("notes.txt", "none")
	entries, err := ReadFolder(dir)
	if err != nil || len(entries) != 2 || entries[0].Title != "First" || entries[1].Title != "Week 2" {
		t.Fatalf("got %+v, %v", entries, err)
	}
	write("Week 3.yaml", "steps:\n  - kil: rti")
	if _, err := ReadFolder(dir); err == nil || !strings.Contains(err.Error(), "Week 3.yaml: line 2") {
		t.Errorf("got %v", err)
	}
}

func answer(t *testing.T, e Entry, text string, seed uint64) experiment.Run {
	t.Helper()
	given, err := e.ParseAnswer("answer", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return simulate(t, e, experiment.Options{Seed: seed, Answer: given}).Runs[0]
}

func TestTheManualsExamplesDoWhatItSays(t *testing.T) {
	page, err := os.ReadFile("../../../docs/experiments.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := regexp.MustCompile("(?s)```yaml(.*?)```").FindAllSubmatch(page, -1)
	first, firstErr := Parse("first.yaml", blocks[0][1])
	verdict, verdictErr := Parse("verdict.yaml", blocks[2][1])
	if err := errors.Join(firstErr, verdictErr); err != nil {
		t.Fatal(err)
	}
	runs := simulate(t, first, experiment.Options{Seed: 1}).Runs
	if len(runs[0].Missed) != 1 || len(runs[1].Missed) != 1 || runs[1].Totals.Overdrawn != 90_00 {
		t.Errorf("the policies gave %+v", runs)
	}
	if run := answer(t, first, string(blocks[1][1]), 4711); !run.Met || run.Totals.Declined != 2 {
		t.Errorf("the answer gave %+v", run)
	}
	if run := simulate(t, verdict, experiment.Options{Seed: 1}).Runs[0]; !strings.HasSuffix(run.Headline, "and $80.00 is left.") {
		t.Errorf("the verdict is %+v", run.Verdict)
	}
}
