package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"calbank/bank/store"
)

const progressEvery = time.Second

type verifyCmd struct {
	Path string `arg:"" optional:"" help:"A data folder or a backup, instead of the flags."`
	folderFlags
}

func (*verifyCmd) Help() string {
	return `It reads every record and changes none, so the ATM may be running. It exits with 1 if it finds damage,
and says what to do.

Examples:

  atm verify monday.backup
  atm verify calbank-data/atms/atm-1
  atm verify --config calbank.yaml --name atm-1`
}

func (c *verifyCmd) Run(ctx context.Context, out *output) (err error) {
	path := c.Path
	switch {
	case path == standardStream:
		return errors.New("a backup cannot be checked in a pipe: give its file")
	case path != "" && c.Data != "":
		return errors.New("give a path or --data, not both")
	case path == "" && c.Data == "" && c.Name == "":
		return errors.New("say what to check: give a data folder, a backup, or both --config and --name")
	case path == "":
		if path, err = c.folder(); err != nil {
			return err
		}
	}
	contents, err := store.Verify(ctx, path, progressTo(out.stderr))
	if err != nil {
		return unlessInterrupted(ctx, err)
	}
	fmt.Fprintf(out.stdout, "%s is sound: %s, digest %v.\n", path, describe(contents), contents.Journal.Digest)
	if !contents.Checksums {
		fmt.Fprintln(out.stdout, "It has schema 1, with no checksums: its journal was folded again, and agrees with itself.")
	}
	return nil
}

// progressTo prints a line now and then, and one at the end.
func progressTo(w io.Writer) func(done, total int) {
	last := time.Now()
	return func(done, total int) {
		if done == total || time.Since(last) >= progressEvery {
			last = time.Now()
			fmt.Fprintf(w, "%3d%% checked\n", 100*done/max(total, done))
		}
	}
}
