package cal_test

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"calbank/fed/cal"
)

const ms = time.Millisecond

// Small values make ties and cycles of weight zero common. They also stay clear of overflow, past
// which addition is not associative.
var scalars = rapid.Custom(func(t *rapid.T) time.Duration {
	switch kind := rapid.IntRange(0, 19).Draw(t, "kind"); {
	case kind == 19:
		return cal.Inf
	case kind < 8:
		return cal.NegInf
	}
	return time.Duration(rapid.IntRange(-9, 5).Draw(t, "value"))
})

func vector(t *rapid.T, n int) cal.Vector {
	return rapid.SliceOfN(scalars, n, n).Draw(t, "vector")
}

func matrix(t *rapid.T, n int) cal.Matrix {
	m := make(cal.Matrix, n)
	for i := range m {
		m[i] = vector(t, n)
	}
	return m
}

func size(t *rapid.T) int { return rapid.IntRange(1, 6).Draw(t, "size") }

func same[T any](t rapid.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestScalarLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := scalars.Draw(t, "a"), scalars.Draw(t, "b"), scalars.Draw(t, "c")
		same(t, "⊗ commutes", cal.Times(a, b), cal.Times(b, a))
		same(t, "⊗ associates", cal.Times(cal.Times(a, b), c), cal.Times(a, cal.Times(b, c)))
		same(t, "⊗ distributes", cal.Times(a, max(b, c)), max(cal.Times(a, b), cal.Times(a, c)))
		same(t, "0 is the identity of ⊗", cal.Times(a, 0), a)
		same(t, "−∞ absorbs", cal.Times(a, cal.NegInf), cal.NegInf)
	})
}

func TestOverflowSaturates(t *testing.T) {
	same(t, "up", cal.Times(cal.Inf-1, 2), cal.Inf)
	same(t, "down", cal.Times(cal.NegInf+1, -2), cal.NegInf)
	same(t, "∞ stays", cal.Times(cal.Inf, -5), cal.Inf)
	same(t, "opposite signs", cal.Times(cal.Inf-1, cal.NegInf+1), -1)
}

func TestMatrixLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := size(t)
		a, b, c, v := matrix(t, n), matrix(t, n), matrix(t, n), vector(t, n)
		none := cal.NewMatrix(n, cal.NegInf)
		same(t, "⊕ commutes", a.Plus(b), b.Plus(a))
		same(t, "⊕ associates", a.Plus(b).Plus(c), a.Plus(b.Plus(c)))
		same(t, "⊕ is idempotent", a.Plus(a), a)
		same(t, "−∞ is the identity of ⊕", a.Plus(none), a)
		same(t, "−∞ absorbs", a.Times(none), none)
		same(t, "⊗ associates", a.Times(b).Times(c), a.Times(b.Times(c)))
		same(t, "⊗ distributes from the left", a.Times(b.Plus(c)), a.Times(b).Plus(a.Times(c)))
		same(t, "⊗ distributes from the right", b.Plus(c).Times(a), b.Times(a).Plus(c.Times(a)))
		same(t, "I ⊗ A", cal.Identity(n).Times(a), a)
		same(t, "A ⊗ I", a.Times(cal.Identity(n)), a)
		same(t, "(AB)v", a.Times(b).Apply(v), a.Apply(b.Apply(v)))
	})
}

func TestStarLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := size(t)
		a, b := matrix(t, n), matrix(t, n)
		star := a.Star()
		same(t, "A* = I ⊕ AA*", star, cal.Identity(n).Plus(a.Times(star)))
		same(t, "A** = A*", star.Star(), star)
		same(t, "(A ⊕ B)* = A*(BA*)*", a.Plus(b).Star(), star.Times(b.Times(star).Star()))
	})
}

// Iterating O = Z ⊕ ΓO from Z climbs to the least solution: within n rounds where that is finite,
// and past any bound where it is not.
func TestPessimisticOffsetsAreTheLeastSolution(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := size(t)
		gamma, z := matrix(t, n), vector(t, n)
		want := z
		for range 2000 {
			want = z.Plus(gamma.Apply(want))
		}
		for i := range want {
			if want[i] > 100 {
				want[i] = cal.Inf
			}
		}
		got := cal.PessimisticOffsets(gamma, z)
		same(t, "offsets", got, want)
		same(t, "O = Z ⊕ ΓO", got, z.Plus(gamma.Apply(got)))
	})
}

func TestAPositiveCycleExplainsEveryInfiniteOffset(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := size(t)
		gamma, z := matrix(t, n), vector(t, n)
		finite := !slices.Contains(slices.Concat(gamma...), cal.Inf) && !slices.Contains(z, cal.Inf)
		for i, offset := range cal.PessimisticOffsets(gamma, z) {
			cycle, found := gamma.PositiveCycle(z, i)
			if found || finite {
				same(t, "a cycle is found", found, offset == cal.Inf)
			}
			if !found {
				continue
			}
			var weight time.Duration
			for k, from := range cycle.Nodes {
				weight = cal.Times(weight, gamma[cycle.Nodes[(k+1)%len(cycle.Nodes)]][from])
			}
			same(t, "its weight", cycle.Weight, weight)
			same(t, "it is positive", weight > 0, true)
			same(t, "it leads to the node", gamma.Star()[i][cycle.Nodes[0]], cal.Inf)
		}
	})
}

func TestGammaOfAPartition(t *testing.T) {
	latency := cal.Matrix{{cal.NegInf, cal.Inf}, {cal.Inf, cal.NegInf}}
	tolerance := cal.Matrix{{0, 10 * ms}, {cal.Inf, 0}}
	// Node 0 bounds inconsistency and waits for ever. Node 1 does not, and answers at once.
	got := cal.Unavailability(cal.Gamma(latency, tolerance), cal.Vector{0, 0})
	same(t, "unavailability", got, cal.Vector{cal.Inf, 0})
}
