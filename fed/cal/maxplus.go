// Package cal is the CAL theorem of Lee, Bateni, Lin, Lohstroh and Menard as code: the four
// measures of a trace, the max-plus algebra that relates them, and the offsets that let a federation
// run without a coordinator.
//
// A max-plus scalar is a [time.Duration], with [Inf] and [NegInf] as its infinities. Its sum ⊕ is the
// built-in max and its product ⊗ is [Times]. In every matrix, element [i][j] is about the way from j
// to i.
package cal

import (
	"math"
	"time"
)

// The infinities. NegInf is the identity of ⊕: a link that does not exist.
const (
	Inf    time.Duration = math.MaxInt64
	NegInf time.Duration = math.MinInt64
)

// Times returns a ⊗ b, the ordinary sum, saturating at the infinities. The paper leaves ∞ + (−∞)
// undefined. Here it is −∞, which keeps the algebra's laws: nothing waits on a link that does not
// exist, however late its other end is.
func Times(a, b time.Duration) time.Duration {
	switch sum := a + b; {
	case a == NegInf || b == NegInf:
		return NegInf
	case a == Inf || b == Inf || a > 0 && b > 0 && sum < 0:
		return Inf
	case a < 0 && b < 0 && sum >= 0:
		return NegInf
	default:
		return sum
	}
}

// minus returns a − b. It is −∞ whenever b is ∞.
func minus(a, b time.Duration) time.Duration {
	switch b {
	case Inf:
		return NegInf
	case NegInf:
		return Times(a, Inf)
	}
	return Times(a, -b)
}

// Vector is a max-plus column vector.
type Vector []time.Duration

// NewVector returns a vector of n copies of x.
func NewVector(n int, x time.Duration) Vector {
	v := make(Vector, n)
	for i := range v {
		v[i] = x
	}
	return v
}

// Plus returns v ⊕ w.
func (v Vector) Plus(w Vector) Vector {
	sum := make(Vector, len(v))
	for i := range v {
		sum[i] = max(v[i], w[i])
	}
	return sum
}

// Matrix is a square max-plus matrix, by rows. The operands of its methods have its size.
type Matrix []Vector

// NewMatrix returns an n×n matrix of copies of x.
func NewMatrix(n int, x time.Duration) Matrix {
	m := make(Matrix, n)
	for i := range m {
		m[i] = NewVector(n, x)
	}
	return m
}

// Identity returns I: zero on the diagonal and −∞ elsewhere.
func Identity(n int) Matrix {
	m := NewMatrix(n, NegInf)
	for i := range m {
		m[i][i] = 0
	}
	return m
}

// Plus returns m ⊕ o.
func (m Matrix) Plus(o Matrix) Matrix {
	sum := make(Matrix, len(m))
	for i := range m {
		sum[i] = m[i].Plus(o[i])
	}
	return sum
}

// Times returns m ⊗ o.
func (m Matrix) Times(o Matrix) Matrix {
	product := NewMatrix(len(m), NegInf)
	for i, row := range m {
		for k, x := range row {
			for j, y := range o[k] {
				product[i][j] = max(product[i][j], Times(x, y))
			}
		}
	}
	return product
}

// Apply returns m ⊗ v.
func (m Matrix) Apply(v Vector) Vector {
	product := NewVector(len(m), NegInf)
	for i, row := range m {
		for j, x := range row {
			product[i] = max(product[i], Times(x, v[j]))
		}
	}
	return product
}

// Star returns the Kleene star I ⊕ m ⊕ m² ⊕ …: the weight of the heaviest path from j to i, which
// is ∞ where a path can go round a cycle of positive weight.
func (m Matrix) Star() Matrix {
	star := Identity(len(m)).Plus(m)
	for k := range star {
		var loop time.Duration
		if star[k][k] > 0 {
			loop = Inf
		}
		for _, row := range star {
			throughK := Times(row[k], loop)
			for j, x := range star[k] {
				row[j] = max(row[j], Times(throughK, x))
			}
		}
	}
	return star
}
