package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"calbank/cmd/internal/serve"
	"calbank/internal/api/client"
)

type probeCmd struct {
	URL     string        `arg:"" help:"The node, such as http://127.0.0.1:8081."`
	Ready   bool          `help:"Ask whether it would serve a request now, not only whether it runs."`
	CAFile  string        `name:"ca-file" placeholder:"FILE" help:"An authority to trust for an https URL, such as secrets/ca.crt."`
	Timeout time.Duration `default:"2s" help:"How long to wait for the answer."`
}

func (*probeCmd) Help() string {
	return `Exits with 0 for yes, and otherwise prints why not. It is the health check of an image that has no curl.

Examples:

  atm probe http://127.0.0.1:8081
  atm probe --ready http://127.0.0.1:8081`
}

func (c *probeCmd) Run(ctx context.Context) error {
	if !strings.HasPrefix(c.URL, "http://") && !strings.HasPrefix(c.URL, "https://") {
		return fmt.Errorf("want a URL such as http://127.0.0.1:8081, not %q", c.URL)
	}
	trust, err := serve.Trusting(c.CAFile)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	node := client.New(c.URL, "").Using(client.NewHTTPClient(trust))
	if c.Ready {
		return node.Ready(ctx)
	}
	return node.Healthy(ctx)
}
