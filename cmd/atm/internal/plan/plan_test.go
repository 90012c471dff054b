package plan

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "net.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func solve(t *testing.T, path string) Plan {
	t.Helper()
	topology, err := Read(path)
	if err != nil {
		t.Fatal(err)
	}
	return topology.Solve()
}

func TestAnswers(t *testing.T) {
	const ab = "nodes: [{name: a}, {name: b}]\n"
	for _, c := range []struct {
		name, path string
		want       map[string]string // "unavailability offset", as JSON spells them
		says       string
	}{
		{"three ATMs", "../../../../docs/topologies/three-atms.yaml",
			map[string]string{"oakland": `62.5 "inf"`, "dallas": `45 "inf"`, "london": `60 "inf"`},
			"makes every wait zero is 72.5 ms"},
		{"a pipeline whose loop tolerates enough", "../../../../docs/topologies/pipeline.json",
			map[string]string{"sensor": "0 0", "planner": "20 20", "actuator": "15 35"}, "is 30 ms"},
		{"no links", save(t, "nodes: [{name: a}, {name: b, inputs: false}]"),
			map[string]string{"a": "0 0", "b": `0 "-inf"`}, "The offset of b is -inf"},
		{"a negative offset", save(t, `{"nodes": [{"name": "a"}, {"name": "b", "inputs": false}],
			"links": [{"from": "a", "to": "b", "latency_ms": 5, "tolerance_ms": 10}]}`),
			map[string]string{"a": "0 0", "b": "0 -5"}, "is 5 ms"},
		{"a cycle of weight exactly zero", save(t, ab+`links: [{from: a, to: b, latency_ms: 0.1},
			{from: b, to: a, latency_ms: 0.2, tolerance_ms: 0.3}]`),
			map[string]string{"a": "0 0", "b": "0.1 0.1"}, "is 0.2 ms"},
		{"a cycle reaches what lies downstream, and nothing upstream",
			save(t, `{nodes: [{name: up}, {name: a}, {name: b}, {name: down}], links: [{from: up, to: a, latency_ms: 1},
			{from: a, to: b, latency_ms: 2}, {from: b, to: a, latency_ms: 3}, {from: b, to: down, latency_ms: 4}]}`),
			map[string]string{"up": "0 0", "a": `3 "inf"`, "b": `2 "inf"`, "down": `4 "inf"`},
			"The offset of a, b, down is inf: round the cycle a → b → a, latency exceeds tolerance by 5 ms."},
		{"a cycle that no input reaches", save(t, "nodes: [{name: a, inputs: no}]\nlinks: [{from: a, to: a, latency_ms: 1}]"),
			map[string]string{"a": `1 "-inf"`}, "no physically timestamped input"},
		{"a partition", save(t, ab+"links: [{from: a, to: b, latency_ms: .inf}, {from: b, to: a, latency_ms: inf, tolerance_ms: inf}]"),
			map[string]string{"a": "0 0", "b": `"inf" "inf"`}, "has infinite latency"},
	} {
		t.Run(c.name, func(t *testing.T) {
			plan := solve(t, c.path)
			var printed, text strings.Builder
			var parsed struct {
				Nodes map[string]map[string]json.RawMessage
			}
			if err := plan.WriteJSON(&printed); err != nil {
				t.Fatal(err)
			}
			if err := json.Unmarshal([]byte(printed.String()), &parsed); err != nil {
				t.Fatal(err)
			}
			got := map[string]string{}
			for name, node := range parsed.Nodes {
				got[name] = fmt.Sprintf("%s %s", node["unavailability_ms"], node["pessimistic_offset_ms"])
			}
			if !reflect.DeepEqual(got, c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
			if err := plan.WriteText(&text); err != nil || !strings.Contains(text.String(), c.says) {
				t.Errorf("the text lacks %q (error %v):\n%s", c.says, err, &text)
			}
		})
	}
}

func TestTheManualShowsWhatIsPrinted(t *testing.T) {
	var text strings.Builder
	if err := solve(t, "../../../../docs/topologies/three-atms.yaml").WriteText(&text); err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../../../../docs/theorem.md")
	if err != nil || !strings.Contains(strings.ReplaceAll(string(manual), "\r", ""), text.String()) {
		t.Errorf("docs/theorem.md lacks this (error %v):\n%s", err, &text)
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	const head = "nodes:\n  - name: a\n  - name: b\nlinks:\n"
	for text, want := range map[string]string{
		"links: []\nnodes: []":                                          "line 2: nodes: want 1 to 256 nodes",
		"nodes:\n" + strings.Repeat("- name: a\n", 257):                 "line 1: nodes: want 1 to 256 nodes",
		"nodes:\n- name: a\n- name: a":                                  `line 3: nodes[1].name: there is already a node named "a"`,
		"nodes:\n- name: a\n- inputs: true":                             "line 3: nodes[1].name: want a name",
		"nodes:\n- name: \"a\\e[2J\"":                                   "line 2: nodes[0].name: \"a\\x1b[2J\" holds a character",
		head + "- {from: a, to: c, latency_ms: 1}":                      `line 5: links[0].to: no node is named "c": the nodes are a, b`,
		head + "- {from: A, to: b, latency_ms: 1}":                      `line 5: links[0].from: no node is named "A": did you mean "a"?`,
		head + "- {from: a, to: b}":                                     "line 5: links[0]: latency_ms is missing",
		head + "- {from: a, to: b, latency: 1}":                         "line 5: links[0]: unknown key",
		head + "- from: a\n  to: b\n  latency_ms: 30ms":                 "line 7: links[0].latency_ms: want a number with no unit",
		head + "- {from: a, to: b, latency_ms: .nan}":                   "line 5: links[0].latency_ms: want a number",
		head + "- {from: a, to: b, latency_ms: 1e30}":                   "line 5: links[0].latency_ms: want at most",
		head + "- {from: a, to: b, latency_ms: 1, tolerance_ms: -2}":    "line 5: links[0].tolerance_ms: want 0 or more, not -2",
		head + strings.Repeat("- {from: a, to: b, latency_ms: 1}\n", 2): `line 6: links[1]: there is already a link from "a" to "b"`,
	} {
		if _, err := Read(save(t, text)); err == nil || !strings.Contains(err.Error(), "net.yaml: "+want) {
			t.Errorf("%.80q: got error %v, want %q", text, err, want)
		}
	}
}
