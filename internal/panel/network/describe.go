package network

import (
	"fmt"
	"slices"
	"strings"

	"calbank/fed/fault"
	"calbank/internal/words"
)

// String sums the faults up in a few words.
func (f *Faults) String() string {
	var parts []string
	isolated := slices.DeleteFunc(slices.Clone(f.members), func(name string) bool { return !f.Isolated(name) })
	switch {
	case len(isolated) > 0:
		parts = append(parts, words.List(isolated)+" cut off")
	case len(f.partition) > 0:
		parts = append(parts, "network split")
	case f.Cuts() > 0:
		parts = append(parts, "links cut")
	}
	usual := f.Usual()
	places := f.Places()
	switch {
	case len(places) > 3:
		parts = append(parts, fmt.Sprintf("in %d places", len(places)))
	case len(places) > 0:
		parts = append(parts, "in "+words.List(places))
	case usual.LatencyMS > 0:
		parts = append(parts, words.Exact(usual.LatencyMS)+" a link")
	}
	if slices.ContainsFunc(f.routes(fault.Any, fault.Any), func(r route) bool {
		if len(places) > 0 {
			usual = f.Distance(r.from, r.to)
		}
		return f.links[r].LatencyMS != usual.LatencyMS || f.links[r].JitterMS > 0
	}) {
		parts = append(parts, "uneven links")
	}
	for _, name := range f.members {
		if injected := f.nodes[name].String(); injected != "" {
			parts = append(parts, name+" "+injected)
		}
	}
	if len(parts) == 0 {
		return "network healed"
	}
	return strings.Join(parts, ", ")
}

// String says what is injected at a node, or "".
func (n Node) String() string {
	var parts []string
	if n.SkewMS > 0 {
		parts = append(parts, "clock +"+words.Exact(n.SkewMS))
	} else if n.SkewMS < 0 {
		parts = append(parts, "clock "+words.Exact(n.SkewMS))
	}
	if n.SlowMS > 0 {
		parts = append(parts, "slow "+words.Exact(n.SlowMS))
	}
	return strings.Join(parts, ", ")
}
