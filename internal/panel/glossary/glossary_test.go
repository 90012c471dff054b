package glossary

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write docs/glossary.md")

func TestTheManualHasTheSameGlossary(t *testing.T) {
	const path = "../../../docs/glossary.md"
	want := "# Glossary\n\nThe panel explains its words with these same sentences. To change one, edit\n" +
		"`internal/panel/glossary/terms.go` and run `go test ./internal/panel/glossary -update`.\n\n| word | meaning |\n|---|---|\n"
	for _, term := range Terms {
		want += fmt.Sprintf("| %s | %s |\n", term.Name, term.Meaning)
	}
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s is out of date (%v): run this test with -update", path, err)
	}
}

func TestSplitMarksTheFirstMentionOfEachTerm(t *testing.T) {
	for text, want := range map[string]string{
		"Latency is latency.":                 "[Latency:latency] is latency.",
		"Consistency-first, or consistency?":  "[Consistency-first:consistency-first], or [consistency:consistency]?",
		"CAP locally; a cap; finally; 𝓛 − C̄": "[CAP:cap] locally; a cap; finally; [𝓛:latency] − [C̄:staleness]",
		"to cap it": "to cap it",
	} {
		var got strings.Builder
		for piece, term := range Split(text) {
			if term != nil {
				piece = "[" + piece + ":" + term.Key() + "]"
			}
			got.WriteString(piece)
		}
		if got.String() != want {
			t.Errorf("got %q, want %q", got.String(), want)
		}
	}
}

func TestNoSpellingHasTwoMeanings(t *testing.T) {
	for i, term := range Terms {
		for _, form := range append([]string{term.Name}, term.Forms...) {
			if Find(form) != &Terms[i] {
				t.Errorf("%q is also a form of %q", form, Find(form).Name)
			}
		}
	}
}
