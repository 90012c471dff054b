package release

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// recordedLine is what a viewer would miss of a recording's header, or of one of its frames.
type recordedLine struct {
	Runs []struct {
		Scenario string
		Steps    []struct{ Action string }
		Findings []struct{ Label, Result string }
		Verdict  struct{ Headline string }
	}
	Verdict struct {
		Entries    int
		Invariants []struct{ Claim, Breach string }
		Anomalies  []struct{ Text string }
	}

	At       string
	Changes  []string
	Settings *struct{ Mode string }
	Faults   *struct {
		Partition [][]string `json:",omitempty"`
	}
	ATMs []struct {
		Name      string
		Up        bool
		Unsettled int
	}
	Messages []struct{}
}

func TestAReleasedRecordingReplays(t *testing.T) {
	t.Parallel()
	path, err := filepath.Abs("testdata/lesson.recording")
	harness.Check(t, err)
	replay := harness.Run(t, testbin.ATM(t), "replay", path, "--port", "0")
	replay.AwaitOutput("token=")
	link := regexp.MustCompile(`(http\S+)/login\?token=(\w+)`).FindStringSubmatch(replay.Output())
	url, token := link[1], link[2]

	if status, page := fetch(t, http.MethodGet, url, token); status != http.StatusOK {
		t.Errorf("the page is a %d: %s", status, page)
	}
	released, err := os.ReadFile(path)
	harness.Check(t, err)
	saved, err := client.New(url, token).Recording(t.Context())
	harness.Check(t, err)
	got, want := readLines(t, saved), readLines(t, released)
	if len(got) != len(want) {
		t.Fatalf("the replay has %d lines of %d", len(got), len(want))
	}
	for i := range want {
		if got, want := asJSON(t, got[i]), asJSON(t, want[i]); got != want {
			t.Fatalf("line %d is %s, want %s", i+1, got, want)
		}
	}
}

func asJSON(t *testing.T, line recordedLine) string {
	t.Helper()
	text, err := json.Marshal(line)
	harness.Check(t, err)
	return string(text)
}

func readLines(t *testing.T, recording []byte) (lines []recordedLine) {
	t.Helper()
	unpacked, err := gzip.NewReader(bytes.NewReader(recording))
	harness.Check(t, err)
	text, err := io.ReadAll(unpacked)
	harness.Check(t, err)
	var before recordedLine
	for text := range bytes.Lines(text) {
		var line recordedLine
		harness.Check(t, json.Unmarshal(text, &line))
		// A frame may leave out what has not changed.
		line.Settings, line.Faults = cmp.Or(line.Settings, before.Settings), cmp.Or(line.Faults, before.Faults)
		lines, before = append(lines, line), line
	}
	return lines
}
