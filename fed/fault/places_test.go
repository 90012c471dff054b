package fault_test

import (
	"strings"
	"testing"
	"time"

	"calbank/fed/fault"
)

func TestALinkTakesHalfTheRoundTripBetweenItsEnds(t *testing.T) {
	s := parse(t, `{"places": {"a": "LONDON", "b": " sao paulo", "c": "Cape Town"},
		"links": [{"from": "b", "to": "a", "latency_ms": 1}], "nodes": [{"name": "c", "slow_ms": 10}]}`)
	if err := s.Validate(members); err != nil {
		t.Fatal(err)
	}
	s = s.Placed(members)
	for _, c := range []struct {
		why, from, to string
		want          time.Duration
	}{
		{"spelling does not matter", "a", "b", 97 * ms},
		{"a rule replaces the distance", "b", "a", ms},
		{"slowness adds to it", "c", "b", 329*ms/2 + 10*ms},
		{"a node with no place is at the first one's", "d", "c", 143 * ms / 2},
		{"and so is one that joins later", "b", "e", 97 * ms},
		{"within a place there is no distance", "a", "d", 0},
	} {
		if got := s.Between(c.from, c.to).Latency; got != c.want {
			t.Errorf("%s: %s to %s takes %v, want %v", c.why, c.from, c.to, got, c.want)
		}
	}
	if got := s.PlaceOf("b"); got != fault.SaoPaulo {
		t.Errorf("b is in %q", got)
	}
	if got := parse(t, `{"places": {"b": "Tokyo"}}`).Placed(members).PlaceOf("a"); got != fault.Virginia {
		t.Errorf("a first node with no place is in %q", got)
	}
}

func TestEveryTwoPlacesAreApart(t *testing.T) {
	for _, a := range fault.Places() {
		for _, b := range fault.Places() {
			if there, back := fault.RoundTrip(a, b), fault.RoundTrip(b, a); there != back || (there == 0) != (a == b) {
				t.Errorf("%s and %s are %v and %v apart", a, b, there, back)
			}
		}
	}
}

func TestUnknownPlacesAndNodesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"places": {"a": "Paris"}}`:  `places: a: no place is named "Paris" (the places are Virginia, California, London,`,
		`{"places": {"a": ""}}`:       `no place is named ""`,
		`{"places": {"x": "London"}}`: `places: no node is named "x"`,
	} {
		if err := parse(t, text).Validate(members); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
