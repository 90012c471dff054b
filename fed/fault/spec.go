// Package fault describes a bad network and bad clocks: distance, latency, jitter, cuts, partitions,
// skew and slow nodes.
//
// Every process of a federation holds the same [Spec] in an [Injector]. The links apply it beneath
// the packets that they carry, so a protocol sees only the consequences.
package fault

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

const (
	// Any stands for every node in a Link or a Node.
	Any = "*"
	// MaxDelay bounds each of latency, jitter and slowness.
	MaxDelay = 10 * time.Second
	// MaxSkew bounds clock skew in either direction.
	MaxSkew = 10 * time.Second
	// MaxRules bounds the length of each list in a Spec.
	MaxRules = 1024
)

// Spec is all the faults in force. The zero Spec has none.
type Spec struct {
	// Links are applied in order: a later rule replaces an earlier one for the links that it names.
	Links []Link `json:"links" yaml:"links"`
	// Partition cuts both ways between groups. Nodes that it does not name form one more group.
	Partition [][]string `json:"partition" yaml:"partition"`
	// Nodes are applied in order, like Links.
	Nodes []Node `json:"nodes" yaml:"nodes"`
	// Places give each link that no rule names half the round trip between its ends.
	Places map[string]Place `json:"places,omitempty" yaml:"places"`
	// Home is the place of the nodes that Places does not name. [Spec.Placed] sets it, since a node
	// may not know which member is the first.
	Home Place `json:"home,omitempty"`
}

// Link is a rule for the one-way links from one node to another.
type Link struct {
	From      string  `json:"from" yaml:"from"`
	To        string  `json:"to" yaml:"to"`
	LatencyMS float64 `json:"latency_ms" yaml:"latency_ms"`
	JitterMS  float64 `json:"jitter_ms" yaml:"jitter_ms"`
	Cut       bool    `json:"cut" yaml:"cut"`
}

// Node is a rule for one node's clock and speed.
type Node struct {
	Name        string  `json:"name" yaml:"name"`
	ClockSkewMS float64 `json:"clock_skew_ms" yaml:"clock_skew_ms"`
	SlowMS      float64 `json:"slow_ms" yaml:"slow_ms"`
}

// Effect is what the faults do to the packets of one link, one way.
type Effect struct {
	Latency time.Duration // includes the sender's slowness
	Jitter  time.Duration // each packet takes up to this much longer
	Cut     bool
}

// Between returns the effect on packets from one node to another. A node's way to itself is no link.
func (s Spec) Between(from, to string) Effect {
	var e Effect
	if from == to {
		return e
	}
	if len(s.Places) > 0 {
		e.Latency = RoundTrip(s.PlaceOf(from), s.PlaceOf(to)) / 2
	}
	for _, l := range s.Links {
		if matches(l.From, from) && matches(l.To, to) {
			e = Effect{Latency: duration(l.LatencyMS), Jitter: duration(l.JitterMS), Cut: l.Cut}
		}
	}
	e.Latency += duration(s.node(from).SlowMS)
	e.Cut = e.Cut || s.group(from) != s.group(to)
	return e
}

// Skew returns what is added to the named node's clock.
func (s Spec) Skew(name string) time.Duration { return duration(s.node(name).ClockSkewMS) }

// Equal reports whether two specs list the same rules.
func (s Spec) Equal(o Spec) bool {
	return slices.Equal(s.Links, o.Links) && slices.Equal(s.Nodes, o.Nodes) &&
		slices.EqualFunc(s.Partition, o.Partition, slices.Equal) && maps.Equal(s.Places, o.Places) && s.Home == o.Home
}

// Clone returns a copy that shares nothing with s. Its lists are never nil, so JSON shows them as [].
func (s Spec) Clone() Spec {
	groups := make([][]string, len(s.Partition))
	for i, g := range s.Partition {
		groups[i] = append([]string{}, g...)
	}
	return Spec{
		Links: append([]Link{}, s.Links...), Partition: groups, Nodes: append([]Node{}, s.Nodes...),
		Places: maps.Clone(s.Places), Home: s.Home,
	}
}

// Among returns the rules that name only the given nodes, for when others have left or are not known yet.
func (s Spec) Among(members []string) Spec {
	stranger := func(name string) bool { return name != Any && !slices.Contains(members, name) }
	s = s.Clone()
	s.Links = slices.DeleteFunc(s.Links, func(l Link) bool { return stranger(l.From) || stranger(l.To) })
	s.Nodes = slices.DeleteFunc(s.Nodes, func(n Node) bool { return stranger(n.Name) })
	maps.DeleteFunc(s.Places, func(name string, _ Place) bool { return stranger(name) })
	for i, group := range s.Partition {
		s.Partition[i] = slices.DeleteFunc(group, stranger)
	}
	s.Partition = slices.DeleteFunc(s.Partition, func(group []string) bool { return len(group) == 0 })
	return s
}

// Validate returns the first rule that names a stranger or is out of range.
func (s Spec) Validate(members []string) error {
	if max(len(s.Links), len(s.Partition), len(s.Nodes), len(s.Places)) > MaxRules {
		return fmt.Errorf("links, partition, nodes and places may each have at most %d items", MaxRules)
	}
	for i, l := range s.Links {
		if err := l.validate(members); err != nil {
			return fmt.Errorf("links[%d]: %w", i, err)
		}
	}
	for i, n := range s.Nodes {
		if err := n.validate(members); err != nil {
			return fmt.Errorf("nodes[%d]: %w", i, err)
		}
	}
	return cmp.Or(validatePartition(s.Partition, members), s.validatePlaces(members))
}

func (l Link) validate(members []string) error {
	if l.From == l.To && slices.Contains(members, l.From) {
		return fmt.Errorf("from and to are both %q, but a link joins two nodes", l.From)
	}
	return cmp.Or(
		checkName("from", l.From, members),
		checkName("to", l.To, members),
		delays.check("latency_ms", l.LatencyMS),
		delays.check("jitter_ms", l.JitterMS),
	)
}

func (n Node) validate(members []string) error {
	return cmp.Or(
		checkName("name", n.Name, members),
		skews.check("clock_skew_ms", n.ClockSkewMS),
		delays.check("slow_ms", n.SlowMS),
	)
}

func validatePartition(groups [][]string, members []string) error {
	seen := map[string]bool{}
	for i, group := range groups {
		for _, name := range group {
			if !slices.Contains(members, name) {
				return fmt.Errorf("partition[%d]: %w", i, unknownNode(name, members))
			}
			if seen[name] {
				return fmt.Errorf("partition[%d]: %q is named twice, but a node is in one group", i, name)
			}
			seen[name] = true
		}
	}
	return nil
}

func checkName(field, name string, members []string) error {
	switch {
	case name == Any || slices.Contains(members, name):
		return nil
	case name == "":
		return errors.New(field + ` is missing: give a node's name or "*"`)
	}
	return fmt.Errorf("%s: %w", field, unknownNode(name, members))
}

func unknownNode(name string, members []string) error {
	return fmt.Errorf("no node is named %.64q (the nodes are %s)", name, strings.Join(members, ", "))
}

type bounds struct{ low, high time.Duration }

var delays, skews = bounds{0, MaxDelay}, bounds{-MaxSkew, MaxSkew}

func (b bounds) check(field string, ms float64) error {
	low, high := b.low.Milliseconds(), b.high.Milliseconds()
	if ms >= float64(low) && ms <= float64(high) { // false for NaN
		return nil
	}
	return fmt.Errorf("%s is %v, but must be from %d to %d", field, ms, low, high)
}

func (s Spec) node(name string) Node {
	for _, n := range slices.Backward(s.Nodes) {
		if matches(n.Name, name) {
			return n
		}
	}
	return Node{}
}

// group is -1 for the nodes that the partition does not name.
func (s Spec) group(name string) int {
	return slices.IndexFunc(s.Partition, func(g []string) bool { return slices.Contains(g, name) })
}

func matches(pattern, name string) bool { return pattern == Any || pattern == name }

func duration(ms float64) time.Duration {
	return time.Duration(math.Round(ms * float64(time.Millisecond)))
}
