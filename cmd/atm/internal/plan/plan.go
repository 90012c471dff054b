package plan

import (
	"encoding/json"
	"io"
	"slices"

	"calbank/fed/cal"
)

// Plan holds the theorem's answers for a topology.
type Plan struct {
	names []string
	gamma cal.Matrix
	nodes []answer
}

// answer is the plan for one node.
type answer struct {
	Unavailability millis `json:"unavailability_ms"` // with every offset zero
	Offset         millis `json:"pessimistic_offset_ms"`
	// Tolerance, on each link into the node, is the least that makes Unavailability zero.
	Tolerance millis `json:"zero_wait_tolerance_ms"`
	WaitsFor  string `json:"waits_for,omitempty"` // the sender that sets Unavailability
	// Cycle is a cycle that makes Offset infinite. Without one, an infinite latency does.
	Cycle *cycle `json:"cycle,omitempty"`
}

type cycle struct {
	Nodes  []string `json:"nodes"`
	Weight millis   `json:"weight_ms"`
	first  int
}

// Solve works out the plan.
func (t Topology) Solve() Plan {
	p := Plan{names: t.names, gamma: cal.Gamma(t.latency, t.tolerance)}
	waits := cal.Unavailability(p.gamma, cal.NewVector(len(t.names), 0))
	offsets := cal.PessimisticOffsets(p.gamma, t.z)
	paths := p.gamma.Star()
	for i := range t.names {
		a := answer{
			Unavailability: millis(waits[i]),
			Offset:         millis(offsets[i]),
			Tolerance:      millis(max(0, slices.Max(t.latency[i]))),
		}
		if waits[i] > 0 {
			a.WaitsFor = t.names[slices.Index(p.gamma[i], waits[i])]
		}
		if offsets[i] == cal.Inf {
			a.Cycle = p.cycleBehind(i, t.z, paths)
		}
		p.nodes = append(p.nodes, a)
	}
	return p
}

// cycleBehind prefers a cycle that an earlier node has named, so that one cause is told once.
func (p Plan) cycleBehind(i int, z cal.Vector, paths cal.Matrix) *cycle {
	for _, earlier := range p.nodes {
		if c := earlier.Cycle; c != nil && paths[i][c.first] != cal.NegInf {
			return c
		}
	}
	found, ok := p.gamma.PositiveCycle(z, i)
	if !ok {
		return nil
	}
	c := &cycle{Weight: millis(found.Weight), first: found.Nodes[0]}
	for _, node := range found.Nodes {
		c.Nodes = append(c.Nodes, p.names[node])
	}
	return c
}

// WriteJSON writes the answers by node name.
func (p Plan) WriteJSON(w io.Writer) error {
	nodes := map[string]answer{}
	for i, name := range p.names {
		nodes[name] = p.nodes[i]
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(map[string]map[string]answer{"nodes": nodes})
}
