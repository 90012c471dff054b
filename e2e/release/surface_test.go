package release

import (
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
)

var record = flag.Bool("record", false, "write the lists in testdata anew, as at a release")

// surface is a set of lines "SUBJECT: what it offers" and "SUBJECT: needs what it demands".
type surface map[string]bool

const demand = ": needs "

func (s surface) offers(subject, what string) { s[subject+": "+what] = true }
func (s surface) needs(subject, what string)  { s[subject+demand+what] = true }

// breaks lists what s no longer offers, and what it newly demands of an old subject's users.
func (s surface) breaks(old surface) (broken []string) {
	subjects := map[string]bool{}
	for line := range old {
		subject, _, _ := strings.Cut(line, ": ")
		subjects[subject] = true
		if !s[line] && !strings.Contains(line, demand) {
			broken = append(broken, "gone: "+line)
		}
	}
	for line := range s {
		if subject, _, demands := strings.Cut(line, demand); demands && subjects[subject] && !old[line] {
			broken = append(broken, "new: "+line)
		}
	}
	slices.Sort(broken)
	return broken
}

// holdTo fails the test if s breaks the named record.
func (s surface) holdTo(t *testing.T, name string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *record {
		harness.Check(t, os.WriteFile(path, []byte(strings.Join(slices.Sorted(maps.Keys(s)), "\n")+"\n"), 0o644))
	}
	text, err := os.ReadFile(path)
	harness.Check(t, err)
	old := surface{}
	for line := range strings.Lines(string(text)) {
		old[strings.TrimSpace(line)] = true
	}
	for _, broken := range s.breaks(old) {
		t.Error(broken)
	}
}

func TestOnlyLossesAndNewDemandsBreakASurface(t *testing.T) {
	old := surface{"a: --x": true, "a: --y": true, "a: needs --y": true}
	now := surface{"a: --y": true, "a: --z": true, "a: needs --z": true, "b: --w": true, "b: needs --w": true}
	if got, want := now.breaks(old), []string{"gone: a: --x", "new: a: needs --z"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
