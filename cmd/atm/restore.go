package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"calbank/bank/store"
)

type restoreCmd struct {
	File string `arg:"" help:"A backup of this same ATM, or - for standard input."`
	folderFlags
}

func (*restoreCmd) Help() string {
	return `Stop the ATM and move its old folder away first: nothing is overwritten. At its next start the ATM
fetches from its peers all that has happened since the backup, and only then serves. A backup that
is damaged or cut short is refused, and so is one of another ATM than --name. It may be gzipped.

Examples:

  atm restore --config calbank.yaml --name atm-1 monday.backup
  atm restore --data calbank-data/atms/atm-1 monday.backup.gz`
}

func (c *restoreCmd) Run(ctx context.Context, out *output) error {
	who, err := c.owner()
	if err != nil {
		return err
	}
	dir, err := c.folder()
	if err != nil {
		return err
	}
	source, name := os.Stdin, "on standard input"
	if c.File != standardStream {
		if source, err = os.Open(c.File); err != nil {
			return err
		}
		defer source.Close()
		name = c.File
	}
	backup, feed := io.Pipe()
	go func() { feed.CloseWithError(copyUntil(ctx, feed, source)) }()
	contents, err := store.RestoreFrom(ctx, backup, name, dir, who)
	if err != nil {
		return unlessInterrupted(ctx, err)
	}
	fmt.Fprintf(out.stdout, "Restored into %s: %s.\nStart the ATM: it serves once it has caught up with its peers.\n", dir, describe(contents))
	return nil
}
