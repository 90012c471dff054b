package panel

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
)

// saved returns a recording of three scenes, packed and unpacked.
func saved(t testing.TB) (r Recording, packed []byte, text string) {
	var recorder timeline.Recorder
	view := cluster.View{
		ATMs: []cluster.NodeView{{Name: "a", URL: "http://secret.test", Up: true, Balances: []api.Balance{{ID: "1001", Provisional: 5}}}, {Name: "b"}},
		RTIs: []cluster.NodeView{{Name: "rti"}}, Settings: config.DefaultSettings(),
	}
	for i := range int64(3) {
		event := cluster.Event{Node: "a", Event: atm.Event{Kind: atm.AnswerEvent, From: "a", Stamp: 17e17, At: 17e17 + 1}}
		recorder.Record(time.Unix(17e8+i, 0).UTC(), view, []cluster.Event{event}, timeline.Interest{})
	}
	r = Recording{Timeline: recorder.Timeline(), Runs: []scenario.Run{{Scenario: "race", Guess: 2}}, Audit: &AuditReport{Answers: 3}}
	var file bytes.Buffer
	if err := r.Write(&file); err != nil {
		t.Fatal(err)
	}
	content, _ := gzip.NewReader(bytes.NewReader(file.Bytes()))
	plain, _ := io.ReadAll(content)
	return r, file.Bytes(), string(plain)
}

func TestARecordingReadsBackPackedOrNot(t *testing.T) {
	r, packed, text := saved(t)
	if strings.Contains(text, "secret.test") {
		t.Error("the recording has an ATM's address")
	}
	want, _ := json.Marshal(r.Timeline)
	for _, file := range []string{string(packed), text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.TrimSpace(text), text + "\n"} {
		back, err := ReadRecording(strings.NewReader(file))
		if got, _ := json.Marshal(back.Timeline); err != nil || !bytes.Equal(got, want) || back.Runs[0].Guess != 2 || back.Audit.Answers != 3 {
			t.Errorf("%.20q reads as %s, %v", file, got, err)
		}
	}
}

func TestADamagedRecordingGetsAClearError(t *testing.T) {
	_, packed, text := saved(t)
	edited := func(old, replacement string) string { return strings.Replace(text, old, replacement, 1) }
	wrongSum := bytes.Clone(packed)
	wrongSum[len(wrongSum)-6]++
	for file, want := range map[string]string{
		"":                                     "is empty",
		"hello\n":                              "no calbank recording",
		`{"status":401}`:                       "no calbank recording",
		"\xff\xfe{\x00":                        "UTF-16",
		strings.Repeat("0", 2*maxLineBytes):    "larger than the limit",
		string(wrongSum):                       "checksum",
		text[:len(text)-50]:                    "cut short: it has 2 of its 3 frames",
		text + "{}\n":                          "goes on after",
		edited(`"version":2`, `"version":3`):   "has version 3",
		edited(`"frames":3`, `"frames":99999`): "the limit is 1 to",
		edited(`"guess":2`, `"guess":3`):       "fits no scenario",
		edited(`[5,null]`, `[5]`):              "frame 1: an account lacks",
		edited(`22:13:21Z`, `22:13:19Z`):       "frame 2: its time",
		edited(`"left":"17`, `"left":"-17`):    "from another time",
		edited(`"rtis":`, `"other":`):          "0 RTIs",
	} {
		if _, err := ReadRecording(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for length := range len(packed) {
		if _, err := ReadRecording(bytes.NewReader(packed[:length])); err == nil {
			t.Fatalf("the first %d of %d bytes pass for a recording", length, len(packed))
		}
	}
	lines := lineReader{in: bufio.NewReader(strings.NewReader(text)), read: maxRecordingBytes}
	if _, err := lines.header(); err == nil || !strings.Contains(err.Error(), "limit of 512 MiB") {
		t.Errorf("past the limit: %v", err)
	}
}

func TestARecordingNamesNoHostOrPath(t *testing.T) {
	for said, want := range map[string]string{
		"its disk is failing: data folder /home/Jo Doe/atm-1: disk is full":              "its disk is failing: data folder: disk is full",
		"data folder private was deleted: stop the ATM":                                  "data folder was deleted: stop the ATM",
		`its disk is failing: write my bank/bank.db-wal: no space`:                       "its disk is failing",
		`read atm-2: Get "https://north:8081/api": x509: certificate is valid for south`: "read atm-2",
		"atm-2 is silent: dial tcp [2001:db8::2]:7400: i/o timeout":                      "atm-2 is silent",
		"open an account: north:8081 answered 502":                                       "open an account",
		"no route to 10.1.2.3": "no route to …",
		"this data folder holds another history: its clock is 2.5s ahead, until 12:00:01": "",
	} {
		r, _, _ := saved(t)
		r.Timeline[1].ATMs[0].Troubles, r.Runs[0].Problem, r.Audit.Problem = []string{said}, said, said
		var file bytes.Buffer
		if err := r.Write(&file); err != nil {
			t.Fatal(err)
		}
		back, err := ReadRecording(&file)
		if err != nil {
			t.Fatal(err)
		}
		for _, got := range []string{back.Timeline[1].ATMs[0].Troubles[0], back.Runs[0].Problem, back.Audit.Problem} {
			if got != cmp.Or(want, said) {
				t.Errorf("%q was saved as %q, want %q", said, got, cmp.Or(want, said))
			}
		}
		if r.Timeline[1].ATMs[0].Troubles[0] != said || r.Runs[0].Problem != said || r.Audit.Problem != said {
			t.Error("saving has changed what the operator sees")
		}
	}
}
