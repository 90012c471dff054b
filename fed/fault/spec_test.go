package fault_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"calbank/fed/fault"
)

const ms = time.Millisecond

var members = []string{"a", "b", "c", "d"}

func parse(t *testing.T, text string) fault.Spec {
	t.Helper()
	var s fault.Spec
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestRulesCombine(t *testing.T) {
	s := parse(t, `{
		"links": [{"from": "*", "to": "*", "latency_ms": 25, "jitter_ms": 0.5},
		          {"from": "a", "to": "b", "cut": true},
		          {"from": "c", "to": "*", "latency_ms": 1}],
		"partition": [["d"]],
		"nodes": [{"name": "*", "clock_skew_ms": 5}, {"name": "b", "clock_skew_ms": -80, "slow_ms": 10}]}`)
	if err := s.Validate(members); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		why, from, to string
		want          fault.Effect
	}{
		{"a star names every link", "a", "c", fault.Effect{Latency: 25 * ms, Jitter: ms / 2}},
		{"a later rule replaces an earlier one whole", "a", "b", fault.Effect{Cut: true}},
		{"a cut is one-way, and slowness is the sender's", "b", "a", fault.Effect{Latency: 35 * ms, Jitter: ms / 2}},
		{"a partition cuts the way in", "c", "d", fault.Effect{Latency: ms, Cut: true}},
		{"a partition cuts the way out", "d", "c", fault.Effect{Latency: 25 * ms, Jitter: ms / 2, Cut: true}},
		{"a node has no link to itself", "b", "b", fault.Effect{}},
	} {
		if got := s.Between(c.from, c.to); got != c.want {
			t.Errorf("%s: %s to %s is %+v, want %+v", c.why, c.from, c.to, got, c.want)
		}
	}
	if a, b := s.Skew("a"), s.Skew("b"); a != 5*ms || b != -80*ms {
		t.Errorf("skews are %v and %v, want 5ms and -80ms", a, b)
	}
}

func TestValidateNamesTheRule(t *testing.T) {
	for text, want := range map[string]string{
		`{"links": [{"from": "x", "to": "a"}]}`:                      `links[0]: from: no node is named "x" (the nodes are a, b, c, d)`,
		`{"links": [{"from": "a"}]}`:                                 "links[0]: to is missing",
		`{"links": [{"from": "a", "to": "a"}]}`:                      "a link joins two nodes",
		`{"links": [{"from": "*", "to": "*", "latency_ms": 10001}]}`: "latency_ms is 10001, but must be from 0 to 10000",
		`{"links": [{"from": "*", "to": "*", "jitter_ms": -1}]}`:     "jitter_ms is -1",
		`{"nodes": [{"name": "a", "clock_skew_ms": -10000.5}]}`:      "must be from -10000 to 10000",
		`{"nodes": [{"name": "a"}, {"name": "b", "slow_ms": 1e99}]}`: "nodes[1]: slow_ms",
		`{"partition": [["a"], ["b", "a"]]}`:                         `partition[1]: "a" is named twice`,
		`{"partition": [["*"]]}`:                                     `partition[0]: no node is named "*"`,
	} {
		if err := parse(t, text).Validate(members); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for name, s := range map[string]fault.Spec{
		"NaN":            {Nodes: []fault.Node{{Name: "a", SlowMS: math.NaN()}}},
		"too many rules": {Partition: make([][]string, fault.MaxRules+1)},
	} {
		if s.Validate(members) == nil {
			t.Errorf("%s passed", name)
		}
	}
}

func TestInjectorCountsOnlyChanges(t *testing.T) {
	in := fault.NewInjector("a")
	path, changed := in.Path("a", "b"), in.Changed()
	in.Set(fault.Spec{Links: []fault.Link{}})
	if in.Changes() != 0 || path.Effect() != (fault.Effect{}) {
		t.Fatal("an empty spec changed something")
	}
	s := fault.Spec{Partition: [][]string{{"a"}}, Nodes: []fault.Node{{Name: "a", ClockSkewMS: 3}}}
	in.Set(s)
	in.Set(s)
	s.Partition[0][0] = "c" // the injector has its own copy
	<-changed
	if in.Changes() != 1 || in.Skew() != 3*ms || !path.Effect().Cut {
		t.Errorf("%d changes, skew %v, effect %+v; want 1, 3ms and a cut", in.Changes(), in.Skew(), path.Effect())
	}
}

func TestNilInjectorHasNoFaults(t *testing.T) {
	var in *fault.Injector
	text, err := json.Marshal(in.Spec())
	if want := `{"links":[],"partition":[],"nodes":[]}`; err != nil || string(text) != want {
		t.Errorf("got %s, %v; want %s", text, err, want)
	}
	if in.Skew() != 0 || in.Changes() != 0 || in.Path("a", "b").Effect() != (fault.Effect{}) {
		t.Error("a nil injector has faults")
	}
}

func TestAmongKeepsTheRulesOfThoseWhoRemain(t *testing.T) {
	spec := fault.Spec{
		Links:     []fault.Link{{From: fault.Any, To: "a", Cut: true}, {From: "gone", To: fault.Any}, {From: "a", To: "gone"}},
		Partition: [][]string{{"gone"}, {"a", "left"}},
		Nodes:     []fault.Node{{Name: "gone"}, {Name: fault.Any, SlowMS: 1}},
	}
	before := spec.Clone()
	want := fault.Spec{Links: spec.Links[:1], Partition: [][]string{{"a"}}, Nodes: spec.Nodes[1:]}
	if got := spec.Among([]string{"a", "b"}); !got.Equal(want) || !spec.Equal(before) {
		t.Errorf("got %+v, and the original is %+v", got, spec)
	}
}
