// Package panel is what the operator's panel knows and does, with no HTML.
package panel

import (
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
	"calbank/internal/panel/scenario"
)

// Panel is what all of the operator's tabs share.
type Panel struct {
	Cluster  *cluster.Cluster
	Crowd    *customers.Crowd
	Director *scenario.Director
}

// New returns the panel of a cluster.
func New(nodes *cluster.Cluster) *Panel {
	return &Panel{Cluster: nodes, Crowd: customers.NewCrowd(nodes), Director: scenario.NewDirector(nodes)}
}

// Close ends the simulated customers and any scenario, which then restores the settings and faults.
// Call it before closing the cluster.
func (p *Panel) Close() {
	p.Director.Close()
	p.Crowd.Close()
}
