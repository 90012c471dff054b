package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strconv"

	"calbank/cmd/internal/serve"
	"calbank/web"
)

type replayCmd struct {
	File string `arg:"" help:"A recording, saved from the panel."`
	Port int    `default:"8080" help:"The port to serve on. 0 takes a free one."`
}

func (*replayCmd) Help() string {
	return `Serves the panel's page on loopback, and prints a link that signs in to it. The page can pause, scrub and
slowly replay the recording, and changes nothing. Ctrl-C ends it.

Examples:

  atm replay lesson.recording
  atm replay lesson.recording --port 0   beside a demo that has port 8080`
}

// Validate is called by kong.
func (c *replayCmd) Validate() error {
	if c.Port < 0 || c.Port > 65535 {
		return fmt.Errorf("--port must be 0 to 65535, not %d", c.Port)
	}
	return nil
}

func (c *replayCmd) Run(ctx context.Context, out *output) error {
	token := rand.Text()
	site, err := openReplay(c.File, web.Access{OperatorToken: token})
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return fmt.Errorf("cannot replay %s: %w", c.File, err)
	}
	address := net.JoinHostPort("127.0.0.1", strconv.Itoa(c.Port))
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; --port 0 takes a free one", serve.ListenError(address, err))
	}
	fmt.Fprintf(out.stdout, "  Replay   %s\n", web.SignInLink("http://"+listener.Addr().String(), token))
	return site.Serve(ctx, listener, nil)
}

func openReplay(path string, access web.Access) (*web.Site, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return web.NewReplay(file, access, nil)
}
