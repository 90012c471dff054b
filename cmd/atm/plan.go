package main

import "calbank/cmd/atm/internal/plan"

type planCmd struct {
	File string `arg:"" help:"The topology, in YAML or JSON."`
	JSON bool   `help:"Print the answers as JSON."`
}

func (*planCmd) Help() string {
	return `Prints how long each node of a network must wait, and the tolerance that would spare it that.
latency_ms bounds execution time, network latency and clock error, one way. A link that is not listed
does not exist. inputs says whether a node stamps inputs from its own clock, as it does by default.

A file looks like this:

  nodes:
    - name: a
    - {name: b, inputs: false}
  links:
    - {from: a, to: b, latency_ms: 30, tolerance_ms: 10}

Examples:

  atm plan network.yaml
  atm plan network.yaml --json`
}

func (c *planCmd) Run(out *output) error {
	topology, err := plan.Read(c.File)
	if err != nil {
		return err
	}
	if c.JSON {
		return topology.Solve().WriteJSON(out.stdout)
	}
	return topology.Solve().WriteText(out.stdout)
}
