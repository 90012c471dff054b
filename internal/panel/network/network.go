// Package network reads and edits faults the way the map shows them: link by link and node by node.
// A fault.Spec is a list of rules in which later ones replace earlier ones, which suits scripts, but
// there a click that cut a link would also lose its latency.
package network

import (
	"cmp"
	"slices"

	"calbank/fed/fault"
)

// Link is what is injected on one link, one way.
type Link struct {
	LatencyMS, JitterMS float64
	Cut                 bool
}

// Node is what is injected at one node.
type Node struct{ SkewMS, SlowMS float64 }

type route struct{ from, to string }

// Faults is a fault.Spec worked out for every link and node.
type Faults struct {
	members   []string
	links     map[route]Link // without the partition
	nodes     map[string]Node
	partition [][]string
	world     fault.Spec // only the places
}

// Read works out a spec for the named members.
func Read(spec fault.Spec, members []string) *Faults {
	f := &Faults{
		members: members, links: map[route]Link{}, nodes: map[string]Node{},
		partition: spec.Clone().Partition, world: fault.Spec{Places: spec.Places, Home: spec.Home},
	}
	for _, r := range f.routes(fault.Any, fault.Any) {
		f.links[r] = f.Distance(r.from, r.to)
	}
	for _, rule := range spec.Links {
		for _, r := range f.routes(rule.From, rule.To) {
			f.links[r] = Link{rule.LatencyMS, rule.JitterMS, rule.Cut}
		}
	}
	for _, rule := range spec.Nodes {
		for _, name := range f.named(rule.Name) {
			f.nodes[name] = Node{rule.ClockSkewMS, rule.SlowMS}
		}
	}
	return f
}

// Spec returns a short list of rules with the same effect.
func (f *Faults) Spec() fault.Spec {
	rule := func(r route, l Link) fault.Link {
		return fault.Link{From: r.from, To: r.to, LatencyMS: l.LatencyMS, JitterMS: l.JitterMS, Cut: l.Cut}
	}
	spec := fault.Spec{Partition: f.partition, Places: f.world.Places, Home: f.world.Home}
	var usual Link
	if len(spec.Places) == 0 { // A rule for every link would hide the places.
		usual = f.Usual()
	}
	if usual != (Link{}) {
		spec.Links = append(spec.Links, rule(route{fault.Any, fault.Any}, usual))
	}
	for _, r := range f.routes(fault.Any, fault.Any) {
		if l := f.links[r]; l != cmp.Or(usual, f.Distance(r.from, r.to)) {
			spec.Links = append(spec.Links, rule(r, l))
		}
	}
	for _, name := range f.members {
		if n := f.nodes[name]; n != (Node{}) {
			spec.Nodes = append(spec.Nodes, fault.Node{Name: name, ClockSkewMS: n.SkewMS, SlowMS: n.SlowMS})
		}
	}
	return spec.Clone()
}

// Link returns the faults from one node to another, the partition included.
func (f *Faults) Link(from, to string) Link {
	l := f.links[route{from, to}]
	l.Cut = l.Cut || f.group(from) != f.group(to)
	return l
}

// Node returns a node's faults.
func (f *Faults) Node(name string) Node { return f.nodes[name] }

// Usual returns the latency and jitter that most links have.
func (f *Faults) Usual() Link {
	var usual Link
	counts := map[Link]int{}
	for _, r := range f.routes(fault.Any, fault.Any) {
		l := f.links[r]
		l.Cut = false
		counts[l]++
		if counts[l] > counts[usual] {
			usual = l
		}
	}
	return usual
}

// Isolated reports whether every link to and from a node is cut.
func (f *Faults) Isolated(name string) bool {
	return !slices.ContainsFunc(f.routesOf(name), func(r route) bool { return !f.Link(r.from, r.to).Cut })
}

// Cuts counts the one-way links that are cut.
func (f *Faults) Cuts() int {
	cuts := 0
	for _, r := range f.routes(fault.Any, fault.Any) {
		if f.Link(r.from, r.to).Cut {
			cuts++
		}
	}
	return cuts
}

// EditLinks changes the links from one node to another, either of which may be fault.Any.
func (f *Faults) EditLinks(from, to string, edit func(*Link)) {
	for _, r := range f.routes(from, to) {
		l := f.links[r]
		edit(&l)
		f.links[r] = l
	}
}

// EditNode changes a node's faults.
func (f *Faults) EditNode(name string, edit func(*Node)) {
	n := f.nodes[name]
	edit(&n)
	f.nodes[name] = n
}

// SetCut cuts or mends one link, one way, and leaves every other as it is.
func (f *Faults) SetCut(from, to string, cut bool) {
	if !cut && f.group(from) != f.group(to) {
		f.dissolvePartition()
	}
	f.EditLinks(from, to, func(l *Link) { l.Cut = cut })
}

// SetIsolated cuts a node off, or mends its links to all that are not cut off themselves.
func (f *Faults) SetIsolated(name string, isolated bool) {
	f.leaveGroup(name)
	if isolated {
		f.partition = append(f.partition, []string{name})
		return
	}
	for _, r := range f.routesOf(name) {
		f.EditLinks(r.from, r.to, func(l *Link) { l.Cut = false })
	}
	// If the partition names every other node, the unnamed group is no company.
	if f.Isolated(name) && len(f.partition) > 0 {
		last := len(f.partition) - 1
		f.partition[last] = append(f.partition[last], name)
	}
}

func (f *Faults) leaveGroup(name string) {
	for i, group := range f.partition {
		f.partition[i] = slices.DeleteFunc(group, func(member string) bool { return member == name })
	}
	f.partition = slices.DeleteFunc(f.partition, func(group []string) bool { return len(group) == 0 })
}

// dissolvePartition turns the partition into cuts, since groups cannot express an exception.
func (f *Faults) dissolvePartition() {
	for _, r := range f.routes(fault.Any, fault.Any) {
		f.links[r] = f.Link(r.from, r.to)
	}
	f.partition = nil
}

func (f *Faults) group(name string) int {
	return slices.IndexFunc(f.partition, func(group []string) bool { return slices.Contains(group, name) })
}

func (f *Faults) named(pattern string) []string {
	if pattern == fault.Any {
		return f.members
	}
	return []string{pattern}
}

func (f *Faults) routes(from, to string) []route {
	var routes []route
	for _, a := range f.named(from) {
		for _, b := range f.named(to) {
			if a != b {
				routes = append(routes, route{a, b})
			}
		}
	}
	return routes
}

func (f *Faults) routesOf(name string) []route {
	return append(f.routes(name, fault.Any), f.routes(fault.Any, name)...)
}
