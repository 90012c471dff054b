package cal

import (
	"slices"
	"time"
)

// An edge is the constraint x[to] ≥ x[from] ⊗ weight.
type edge struct {
	from, to int
	weight   time.Duration
}

// relax raises x to the least values that satisfy every edge, by the method of Bellman and Ford. If
// a cycle of positive weight keeps them rising, it returns that cycle's edges in order instead.
func relax(x Vector, edges []edge) (cycle []edge) {
	raisedBy := make([]edge, len(x))
	last := -1
	// Without a positive cycle the heaviest path has fewer than len(x) edges.
	for range len(x) + 1 {
		last = -1
		for _, e := range edges {
			if bound := Times(x[e.from], e.weight); bound > x[e.to] {
				x[e.to], raisedBy[e.to], last = bound, e, e.to
			}
		}
		if last < 0 {
			return nil
		}
	}
	// The last vertex to rise may only lie downstream of the cycle.
	for range x {
		last = raisedBy[last].from
	}
	for at := last; len(cycle) == 0 || at != last; at = raisedBy[at].from {
		cycle = append(cycle, raisedBy[at])
	}
	slices.Reverse(cycle)
	// Starting at the lowest vertex gives one cycle one spelling.
	first := slices.Index(cycle, slices.MinFunc(cycle, func(a, b edge) int { return a.from - b.from }))
	return slices.Concat(cycle[first:], cycle[:first])
}

// Cycle is a closed path.
type Cycle struct {
	Nodes  []int // in the order that messages travel, lowest first; the last leads to the first
	Weight time.Duration
}

// PositiveCycle returns a cycle of finite links and positive weight that lies on a path to node i
// from a node whose element of z is not −∞. Such a cycle makes element i of m* ⊗ z infinite.
func (m Matrix) PositiveCycle(z Vector, i int) (Cycle, bool) {
	edges := m.finiteEdges(m.upstream(i))
	// Only whether a node is reached matters, and an infinite value would hide the rise.
	x := NewVector(len(m), NegInf)
	for j := range m {
		if z[j] != NegInf {
			m.reach(j, x)
		}
	}
	var cycle Cycle
	for _, e := range relax(x, edges) {
		cycle.Nodes = append(cycle.Nodes, e.from)
		cycle.Weight = Times(cycle.Weight, e.weight)
	}
	return cycle, cycle.Nodes != nil
}

// reach sets x to zero at j and at every node downstream of it.
func (m Matrix) reach(j int, x Vector) {
	if x[j] == 0 {
		return
	}
	x[j] = 0
	for i := range m {
		if m[i][j] != NegInf {
			m.reach(i, x)
		}
	}
}

// upstream marks i and the nodes that have a path to it.
func (m Matrix) upstream(i int) []bool {
	marked := make([]bool, len(m))
	marked[i] = true
	for queue := []int{i}; len(queue) > 0; queue = queue[1:] {
		for j, weight := range m[queue[0]] {
			if weight != NegInf && !marked[j] {
				marked[j] = true
				queue = append(queue, j)
			}
		}
	}
	return marked
}

// finiteEdges lists the finite links into the marked nodes.
func (m Matrix) finiteEdges(into []bool) []edge {
	var edges []edge
	for i, row := range m {
		for j, weight := range row {
			if into[i] && weight != NegInf && weight != Inf {
				edges = append(edges, edge{from: j, to: i, weight: weight})
			}
		}
	}
	return edges
}
