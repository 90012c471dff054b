// Command rti runs a federation's run-time infrastructure.
package main

import (
	"context"
	"strings"

	"github.com/alecthomas/kong"

	"calbank/cmd/internal/serve"
	"calbank/internal/process"
)

const description = `The run-time infrastructure (RTI) of a calbank federation. In consistency-first mode it relays the
ATMs' entries and grants them tags. It keeps nothing on disk, and can be restarted at any time.

Examples:

  rti --config calbank.yaml
  rti --config calbank.yaml --name rti-2
  CALBANK_RTI_LINK_LISTEN=:7400 rti --config calbank.yaml --log-format json`

type rtiCmd struct {
	serve.Flags
	Name    string           `default:"rti" help:"Which RTI to run: rti, or one of the configuration's standby_rtis."`
	Version kong.VersionFlag `help:"Print the version."`
}

func (c *rtiCmd) Run(ctx context.Context) error {
	name := strings.ToLower(strings.TrimSpace(c.Name))
	options, err := c.Options(name)
	if err != nil {
		return err
	}
	return process.Profiled(name, func() error { return serve.RTI(ctx, options, name) })
}

func main() { process.Main(&rtiCmd{}, kong.Name("rti"), kong.Description(description)) }
