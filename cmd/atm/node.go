package main

import (
	"context"
	"os"

	"calbank/cmd/atm/internal/demo"
	"calbank/internal/process"
)

// nodeCmd is a child of the demo, which thus needs no second binary to run the RTI.
type nodeCmd struct {
	Name string `arg:""`
}

func (c *nodeCmd) Run(ctx context.Context, out *output) error {
	return process.Profiled(c.Name, func() error { return demo.RunNode(ctx, c.Name, os.Stdin, out.stdout, out.stderr) })
}
