// Command rti runs a federation's run-time infrastructure.
package main

import (
	"context"

	"github.com/alecthomas/kong"

	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/internal/process"
)

const description = `The run-time infrastructure (RTI) of a calbank federation. In consistency-first mode it relays the
ATMs' entries and grants them tags. It keeps nothing on disk, and can be restarted at any time.

Examples:

  rti --config calbank.yaml
  CALBANK_RTI_LINK_LISTEN=:7400 rti --config calbank.yaml --log-format json`

type rtiCmd struct {
	serve.Flags
	Version kong.VersionFlag `help:"Print the version."`
}

func (c *rtiCmd) Run(ctx context.Context) error {
	options, err := c.Options(config.RTIName)
	if err != nil {
		return err
	}
	return process.Profiled(config.RTIName, func() error { return serve.RTI(ctx, options) })
}

func main() { process.Main(&rtiCmd{}, kong.Name("rti"), kong.Description(description)) }
