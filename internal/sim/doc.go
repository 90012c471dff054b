// Package sim tests the bank's invariants by deterministic simulation. It runs the production ATM
// cores and RTI on a simulated clock, network and disk, under faults drawn from a seed, records what
// customers were told, heals everything, and checks that record against the replicas' books.
package sim
