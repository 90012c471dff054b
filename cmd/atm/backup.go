package main

import (
	"context"
	"fmt"
	"io"

	"calbank/bank/store"
)

type backupCmd struct {
	File string `arg:"" help:"The new file to write, or - for standard output."`
	folderFlags
}

func (*backupCmd) Help() string {
	return `The copy is consistent and checked for damage, and the ATM goes on serving meanwhile. It holds the
PINs' hashes.

Examples:

  atm backup --config calbank.yaml --name atm-1 monday.backup
  atm backup --data calbank-data/atms/atm-1 - | gzip >monday.backup.gz`
}

func (c *backupCmd) Run(ctx context.Context, out *output) error {
	dir, err := c.folder()
	if err != nil {
		return err
	}
	if c.File == standardStream {
		return unlessInterrupted(ctx, writeBackup(ctx, out.stdout, dir))
	}
	if err := store.BackupFile(ctx, dir, c.File); err != nil {
		return unlessInterrupted(ctx, err)
	}
	fmt.Fprintf(out.stdout, "Backed up %s to %s.\n", dir, c.File)
	return nil
}

func writeBackup(ctx context.Context, w io.Writer, dir string) error {
	backup, err := store.OpenBackup(ctx, dir)
	if err != nil {
		return err
	}
	defer backup.Close()
	if err := copyUntil(ctx, w, backup); err != nil {
		return fmt.Errorf("the backup of %s is not whole: %w", dir, err)
	}
	return nil
}
