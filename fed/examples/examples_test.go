package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/alecthomas/kong"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type result struct {
	out, log string
	err      error
}

func execute(ctx context.Context, t *testing.T, args string, stdin io.Reader, stdout io.Writer) (log string, err error) {
	t.Helper()
	var c command
	if _, err := kong.Must(&c).Parse(strings.Fields(args)); err != nil {
		t.Fatal(err)
	}
	var stderr strings.Builder
	err = c.run(ctx, stdin, stdout, &stderr)
	return stderr.String(), err
}

func typed(t *testing.T, args, input string) (r result) {
	t.Helper()
	var out strings.Builder
	r.log, r.err = execute(t.Context(), t, args, strings.NewReader(input), &out)
	r.out = out.String()
	return r
}

func scripted(t *testing.T, args, script string) result {
	t.Helper()
	path := filepath.Join(t.TempDir(), "script.txt")
	if err := os.WriteFile(path, []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	return typed(t, args+" --script "+path, "")
}

// lines lets a test write "a; b" for two lines.
func lines(s string) string { return strings.ReplaceAll(s, "; ", "\n") + "\n" }

// values returns one node's answers, or with "" all of them, without their offsets.
func (r result) values(t *testing.T, node string) (values []string) {
	t.Helper()
	if r.err != nil {
		t.Fatal(r.err)
	}
	for line := range strings.Lines(r.out) {
		fields := strings.SplitN(strings.TrimSpace(line), " ", 3)
		if _, err := time.ParseDuration(fields[0]); err != nil || len(fields) < 3 {
			t.Fatalf("%q is not OFFSET NODE VALUE", line)
		}
		if node == "" || fields[1] == node {
			values = append(values, fields[2])
		}
	}
	return values
}

func expectValues(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestScripts(t *testing.T) {
	const (
		paper         = "0ms 1 0; 10ms 1 100; 20ms 0 -20; 30ms 0 -20; 40ms 1 0"
		together      = "10ms 0 100; 10ms 1 50; 20ms 0 0; 110ms 0 0; 120ms 1 0"
		tie           = "10ms 2 7; 10ms 0 5; 10ms 1 6; 20ms 0 0"
		decentralized = " --coordination decentralized"
	)
	for _, c := range []struct{ args, script, want string }{
		{"consistency-first", paper, "0s 1 0; 10ms 1 100; 20ms 0 80; 30ms 0 60; 40ms 1 60"},
		{"consistency-first --latency 30ms", paper, "0s 1 0; 10ms 1 100; 20ms 0 80; 30ms 0 60; 40ms 1 60"},
		{"consistency-first", together, "10ms 0 150; 10ms 1 150; 20ms 0 150; 110ms 0 150; 120ms 1 150"},
		{"consistency-first --after 100ms", together, "10ms 0 100; 10ms 1 50; 20ms 0 100; 110ms 0 150; 120ms 1 150"},
		{"consistency-first-n --nodes 3", "0 2 5; 5ms 0 7; 9ms 1 0", "0s 2 5; 5ms 0 12; 9ms 1 12"},
		{"consistency-first-n --nodes 1", "0 0 5", "0s 0 5"},
		{"consistency-first-n --after 100ms --latency 5ms", together, "10ms 0 0; 10ms 1 0; 20ms 0 0; 110ms 0 150; 120ms 1 150"},
		{"local-first --after 100ms", together, "10ms 0 100; 10ms 1 50; 20ms 0 100; 110ms 0 150; 120ms 1 150"},
		{"local-first --nodes 2 --after 1s" + decentralized, "0 0 5; 10ms 1 0; 1s 1 0", "0s 0 5; 10ms 1 0; 1s 1 5"},
		{"physical --nodes 2 --latency 50ms", "0 0 5; 10ms 1 0", "0s 0 0; 10ms 1 0"},
		{"data-store --latency 5ms", tie, "10ms 0 7; 10ms 1 7; 10ms 2 7; 20ms 0 0"},
		{"data-store --after 10ms", tie, "10ms 0 0; 10ms 1 0; 10ms 2 0; 20ms 0 7"},
		{"data-store-split --latency 5ms", tie, "10ms 0 7; 10ms 1 7; 10ms 2 7; 20ms 0 0"},
		{"last-writer-wins --after 50ms", "0 0 1; 10ms 1 2; 20ms 0 0; 55ms 1 0; 60ms 0 0; 60ms 2 0", "0s 0 1; 10ms 1 2; 20ms 0 1; 55ms 1 2; 60ms 0 2; 60ms 2 2"},
		{"last-writer-wins --after 10ms", "0 1 6; 0 0 5; 10ms 0 0; 10ms 1 0", "0s 0 5; 0s 1 6; 10ms 0 6; 10ms 1 6"},
		{"bulletin-board --nodes 2 --after 5ms", "0 1 b  # c; 0 0 a", "5ms 0 a; 5ms 1 a; 5ms 0 b  # c; 5ms 1 b  # c"},
	} {
		t.Run(c.args, func(t *testing.T) {
			t.Parallel()
			if r := scripted(t, c.args, lines(c.script)); r.err != nil || r.out != lines(c.want) {
				t.Errorf("got\n%swant\n%serror %v, log %q", r.out, lines(c.want), r.err, r.log)
			}
		})
	}
}

// Real time can break any latency bound, so the answers are compared only if nothing was tardy.
// The tests of package fed check the offsets on a simulated clock.
func TestTheSplitStoreRunsDecentralized(t *testing.T) {
	t.Parallel()
	r := scripted(t, "data-store-split --nodes 2 --coordination decentralized --latency 10ms", lines("100ms 0 5; 100ms 1 6; 150ms 0 7"))
	for _, want := range []string{"u[0]: STA 0s, largest STAA 70ms", "r[1]: STA 35ms, largest STAA 0s", "warning: line 3 is 50ms after"} {
		if !strings.Contains(r.log, want) {
			t.Errorf("the log lacks %q:\n%s", want, r.log)
		}
	}
	if values := r.values(t, ""); len(values) != 3 || !strings.Contains(r.log, "tardy: ") {
		expectValues(t, values, "6", "6", "7")
	}
}

const (
	party, missing = "Sally at the party", "Billy is missing!"
	found, relief  = "Billy has been found", "That's good news, a relief."
)

func TestTheObserverNeverSeesTheReplyFirst(t *testing.T) {
	for _, delay := range []string{"0s", "150ms", "600ms"} {
		t.Run(delay, func(t *testing.T) {
			t.Parallel()
			r := typed(t, "bulletin-board --script scripts/party.txt --slow-link 1:2="+delay, "")
			expectValues(t, r.values(t, "2"), party, missing, found, relief)
		})
	}
}

func TestOverPhysicalConnectionsTheObserverSeesTheReplyFirst(t *testing.T) {
	t.Parallel()
	r := typed(t, "bulletin-board --script scripts/party.txt --slow-link 1:2=1s --physical --coordination decentralized", "")
	if seen := r.values(t, "2"); len(seen) != 4 || slices.Index(seen, relief) > slices.Index(seen, found) {
		t.Errorf("the observer saw %q", seen)
	}
	for _, node := range []string{"0", "1", "2"} {
		if board := "board " + node + ": " + strings.Join([]string{party, missing, found, relief}, " | "); !strings.Contains(r.log, board) {
			t.Errorf("the sorted append did not give %q:\n%s", board, r.log)
		}
	}
}

func TestATardyPostIsSortedIntoTheBoard(t *testing.T) {
	t.Parallel()
	r := scripted(t, "bulletin-board --nodes 2 --coordination decentralized --after 25ms --slow-link 1:0=1s", lines("0 1 early; 50ms 0 late"))
	expectValues(t, r.values(t, "0"), "late", "early")
	if !strings.Contains(r.log, "tardy: node 0") || !strings.Contains(r.log, "board 0: early | late") {
		t.Error(r.log)
	}
}

func asUTF16(text string) string {
	var raw []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		raw = append(raw, byte(unit), byte(unit>>8))
	}
	return string(raw)
}

func TestStandardInput(t *testing.T) {
	for name, input := range map[string]string{
		"plain":          "1 0\n1 100\n0 -20\n0 -20\n1 0\n",
		"untidy":         "\uFEFF# B first\r\n 1\t0 \r\n\r\n1  +100 # pay day\r\n0 −20\r\n0 -20\r\n1 0",
		"UTF-16":         asUTF16("1 0\r\n1 100\r\n0 -20\r\n0 -20\r\n1 0\r\n"),
		"with a mistake": "1 0\n1 100\n2 7\n0 -20\n0 -20\n1 0\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := typed(t, "consistency-first --latency 3ms", input)
			expectValues(t, r.values(t, ""), "0", "100", "80", "60", "60")
			complained := strings.Contains(r.log, `line 3: the node "2" is not one of 0 to 1; a line is NODE VALUE`)
			if complained != (name == "with a mistake") {
				t.Error(r.log)
			}
		})
	}
}

func TestEveryProgramAnswersItsKeyboardAndEndsWithIt(t *testing.T) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			if got := typed(t, e.name+" --after 20ms", "0 5\n1 6\n").values(t, "1"); len(got) != 1 && !e.text || len(got) != 2 && e.text {
				t.Errorf("node 1 answered %q", got)
			}
			expectValues(t, typed(t, e.name, "").values(t, ""))
		})
	}
}

// notifier calls a function at its first write.
type notifier struct {
	strings.Builder
	notify func()
}

func (n *notifier) Write(p []byte) (int, error) {
	n.notify()
	return n.Builder.Write(p)
}

func (n *notifier) WriteString(s string) (int, error) { return n.Write([]byte(s)) }

func TestAnInterruptEndsAnInteractiveRun(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stdin, keyboard := io.Pipe()
	var typist sync.WaitGroup
	defer typist.Wait()
	defer keyboard.Close()
	typist.Go(func() { _, _ = io.WriteString(keyboard, "0 5\n") })
	out := &notifier{notify: interrupt}
	_, err := execute(ctx, t, "consistency-first", stdin, out)
	expectValues(t, result{out: out.String(), err: err}.values(t, ""), "5")
}

func TestScriptsAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	r := scripted(t, "Consistency-First --coordination Centralized", asUTF16("# out of order\r\n\r\n 0.02S\t0  -20 \r\n10MS 1 +100"))
	if want := lines("10ms 1 100; 20ms 0 80"); r.out != want {
		t.Errorf("got %q, want %q; error %v", r.out, want, r.err)
	}
}

func TestMistakesGetAMessageThatSaysWhatIsAccepted(t *testing.T) {
	const form = `a line is OFFSET NODE VALUE, such as "100ms 0 -20"`
	for _, c := range []struct{ args, script, want string }{
		{"bank", "", `there is no program "bank": the programs are consistency-first, consistency-first-n, local-first, physical, data-store, data-store-split, last-writer-wins, bulletin-board`},
		{"", "", "name a program: consistency-first,"},
		{"consistency-first --nodes 3", "", "has exactly 2 nodes; consistency-first-n takes any number"},
		{"physical --nodes 0", "", "--nodes is 1 to 16, not 0"},
		{"physical --nodes 17", "", "--nodes is 1 to 16, not 17"},
		{"physical --latency 11s", "", "--latency is 0 to 10s, not 11s"},
		{"physical --after=-1s", "", "--after is 0 to 24h0m0s, not -1s"},
		{"physical --physical", "", "--physical is for bulletin-board"},
		{"physical --coordination none", "", `--coordination is centralized or decentralized, not "none"`},
		{"physical --slow-link 1:9=5ms", "", "--slow-link is FROM:TO=TIME"},
		{"physical --slow-link 300ms", "", "--slow-link is FROM:TO=TIME"},
		{"physical --script nowhere.txt", "", "nowhere.txt: no such file"},
		{"data-store --coordination decentralized --latency 5ms", "", "no finite offsets exist: round the cycle nodes[0] → nodes[1] → nodes[0]"},
		{"consistency-first --coordination decentralized --latency 5ms", "", "try --after 30ms, or data-store-split"},
		{"physical", "# nothing", "has no lines; " + form},
		{"physical", "0 0 1; 100 1 5", `line 2: the offset "100" is not a time from 0 to 24h0m0s, with its unit; ` + form},
		{"physical", "-1ms 1 5", `line 1: the offset "-1ms"`},
		{"physical", "1ms 4 5", `line 1: the node "4" is not one of 0 to 3; ` + form},
		{"physical", "1ms 1", "line 1: the value is missing; " + form},
		{"physical", "1ms 1 2.50", `the value "2.50" is not a whole number within ±1000000000000`},
		{"physical", "1ms 1 5 6", `the value "5 6" is not a whole number`},
		{"physical", "1ms 1 1000000000001", "is not a whole number within"},
		{"physical", "1ms 1 5; 2ms 1 5; 1ms 1 6", "line 3: line 1 already gives node 1 a value at 1ms"},
		{"bulletin-board", "1ms 1 \x1b[2J", "the value is not plain UTF-8 text"},
		{"bulletin-board", "1ms 1 caf\xe9", "line 1: the value is not plain UTF-8 text"},
		{"bulletin-board", "1ms 1 " + strings.Repeat("x", maxLine), "longer than 4096 bytes"},
	} {
		var r result
		if c.script == "" {
			r = typed(t, c.args, "")
		} else {
			r = scripted(t, c.args, lines(c.script))
		}
		if r.err == nil || !strings.Contains(r.err.Error(), c.want) || r.out != "" {
			t.Errorf("%s: got the error %v and the output %q, want %q", c.args, r.err, r.out, c.want)
		}
	}
	if r := typed(t, "physical", strings.Repeat("x", 1<<17)); r.err == nil || !strings.Contains(r.err.Error(), "a line longer than") {
		t.Errorf("an endless line gave the error %v", r.err)
	}
}
