package experiment

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestAMistakeGetsItsLineAndItsCure(t *testing.T) {
	const ask = "steps:\n  - requests:\n      - "
	for _, c := range [][2]string{
		{"title: x", "steps: an experiment needs at least one step"},
		{"steps:\n  - wait: 5", `line 2: steps[0]: unknown key "wait": did you mean wait_ms?`},
		{"steps:\n  - wait_ms: 2s", "line 2: steps[0].wait_ms: want a number with no unit"},
		{"steps:\n  - wait_ms: -1", "line 2: steps[0].wait_ms: time cannot run back"},
		{"steps:\n  - wait_ms: 1e300", "line 2: steps[0].wait_ms: the steps take longer than the limit of 6 hours"},
		{"steps:\n  - kill: atm-1\n    wait_ms: 5",
			"line 3: steps[0].wait_ms: a step does one thing, and this has `kill` already"},
		{"steps:\n  - {}", "line 2: steps[0]: the step does nothing"},
		{"steps:\n  - kill: atm-4", `line 2: steps[0].kill: there is no node "atm-4": want one of atm-1, atm-2, atm-3, rti`},
		{"steps:\n  - faults:\n      partition:\n        - [atm-9]", "line 4: steps[0].faults.partition[0]: no node is named"},
		{"steps:\n  - settings:\n      quorum: on\n      mode: fast",
			"line 4: steps[0].settings.mode: want consistency-first or"},
		{"steps:\n  - customers: {per_second: 1001}", "line 2: steps[0].customers.per_second: is 1001, and the limit is 1000"},
		{"steps:\n  - customers: {}", "line 2: steps[0].customers: needs `per_second`"},
		{"steps:\n  - customers: {per_second: 1000}\n  - wait_ms: 600000", "line 3: steps[1].wait_ms: by now 600000 customers"},
		{"steps:\n" + strings.Repeat("  - wait_ms: 1\n", MaxSteps+1), "line 1: steps: there are 1001, and the limit is 1000"},
		{ask + "{atm: atm-1, account: 1001, kind: withdraw}",
			`line 3: steps[0].requests[0].kind: there is no kind "withdraw": want one of`},
		{ask + "{atm: atm-1, account: 1001, kind: deposit}", "line 3: steps[0].requests[0]: a deposit needs `amount_cents`"},
		{ask + "{atm: atm-1, account: 2001, kind: balance}", `line 3: steps[0].requests[0].account: there is no account "2001"`},
		{ask + "{atm: rti, account: 1001, kind: balance}", `line 3: steps[0].requests[0].atm: there is no ATM "rti"`},
		{ask + "{atm: atm-1, account: 1001, kind: transfer, amount_cents: 5}",
			"line 3: steps[0].requests[0]: a transfer needs `to`"},
		{"steps:\n  - await: [first]", "line 2: steps[0].await: no earlier request has `name: first`"},
		{"steps:\n  - await: [bank]\npolicies: {a: {}}", "line 2: steps[0].await: each policy would wait for another time"},
		{"steps: [say: x]\natms: 17", "line 2: atms: want 2 to 16"},
		{"steps: [say: x]\nplaces:\n  atm-1: London\n  atm-2: Atlantis", "line 4: places.atm-2: no place is named"},
		{"steps: [say: x]\naccounts:\n  - {id: 12}", "line 3: accounts[0].id: want 4 to 19 digits"},
		{"steps: [say: x]\npolicies:\n  a: {}\n  b: {max_wait_ms: -1}", "line 4: policies.b.max_wait_ms: want 0 to"},
		{"steps: [say: x]\nsweep:\n  max_wait_ms: [1, soon]", "line 3: sweep.max_wait_ms: want a number"},
		{"steps: [say: x]\nsweep: {max_wait_ms: [" + strings.Repeat("1,", MaxRuns) + "1]}", "line 2: sweep: that makes 65 runs"},
		{"steps: [say: x]\ntargets:\n  wait_ms: 5",
			`line 3: targets.wait_ms: there is no total "wait_ms": want one of requests,`},
		{"steps: [say: x]\nquestion: q\nchoices: [a, b]\nright: 1", "line 4: right: want a choice's letter, from A to B"},
		{"steps: [say: x]\nheadline: It took {first.waited_ms}", "line 2: headline: {first.waited_ms}: no earlier request"},
		{"steps: [say: x]\nexpect: {declined: few}", "line 2: expect.declined: want a number with no unit, or a range"},
		{"steps: [say: x]\ntitle: \"\\e[2J\"", "line 2: title: holds a control character"},
	} {
		_, err := Parse("f.yaml", []byte(c[0]))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "f.yaml: "+c[1]) {
			t.Errorf("%.80q:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestAFileFromWindowsReadsTheSame(t *testing.T) {
	typed := strings.NewReplacer("\n", "\r\n", "atm-3", "ATM-3", "Tokyo", "tokyo",
		"kind: withdrawal", "kind: Withdrawal").Replace(payingTwice)
	saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(typed)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := printed(t, simulate(t, saved, "", 1)), printed(t, simulate(t, payingTwice, "", 1)); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAnAnswerMaySetOnlyWhatTheExerciseAllows(t *testing.T) {
	f := parse(t, "steps: [say: x]\nmay_set: [tolerance_ms]")
	for answer, want := range map[string]string{
		"tolerance_ms: 5\nquorum: true": "a.yaml: line 2: quorum: this exercise lets an answer set only tolerance_ms",
		"tolerance_ms: -5":              "a.yaml: line 1: tolerance_ms: want 0 to",
		"tolerance_ms: 5":               "<nil>",
	} {
		if _, err := f.ParseAnswer("a.yaml", []byte(answer)); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", answer, err, want)
		}
	}
}
