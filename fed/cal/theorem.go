package cal

import "time"

// Gamma returns the paper's Γ: each link's bound on execution time, network latency and clock error,
// less its tolerated inconsistency. A link that does not exist has latency −∞ or tolerance ∞.
func Gamma(latency, tolerance Matrix) Matrix {
	gamma := NewMatrix(len(latency), NegInf)
	for i, row := range latency {
		for j := range row {
			gamma[i][j] = minus(row[j], tolerance[i][j])
		}
	}
	return gamma
}

// Unavailability is the theorem: with processing offsets O, the nodes wait (I ⊕ Γ) ⊗ O.
func Unavailability(gamma Matrix, offsets Vector) Vector {
	return offsets.Plus(gamma.Apply(offsets))
}

// Predict is the theorem at one node, in measured terms: max(Oi, maxj(𝓛ij − C̄ij)). It also returns the j
// of the inner maximum, the first of equals, or −1 if no link exists.
func Predict(offset time.Duration, latency, inconsistency Vector) (wait time.Duration, slowest int) {
	wait, slowest = NegInf, -1
	for j := range latency {
		if gamma := minus(latency[j], inconsistency[j]); gamma > wait {
			wait, slowest = gamma, j
		}
	}
	return max(offset, wait), slowest
}

// PessimisticOffsets returns the least O with O = Z ⊕ Γ ⊗ O: the processing offsets that are safe
// when nothing is known of the program. Z is zero at a node with physically timestamped inputs and
// −∞ at any other. [Matrix.PositiveCycle] explains an infinite offset.
func PessimisticOffsets(gamma Matrix, z Vector) Vector {
	return gamma.Star().Apply(z)
}
