package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"calbank/bank/store"
	"calbank/config"
)

// stream stands for standard input or output in place of a file.
const stream = "-"

// folderFlags name an ATM's data folder, directly or through the configuration.
type folderFlags struct {
	Data   string `placeholder:"DIR" help:"The ATM's data folder."`
	Config string `env:"CALBANK_CONFIG" placeholder:"FILE" help:"Instead of --data, look the folder up in this configuration."`
	Name   string `env:"CALBANK_NAME" placeholder:"NAME" help:"The ATM to look up."`
}

// folder returns the folder, and as much as the flags say of whose it is.
func (f folderFlags) folder() (dir string, who store.Identity, err error) {
	who.Name = f.Name
	if f.Data != "" && (f.Config == "" || f.Name == "") {
		return f.Data, who, nil
	}
	if f.Config == "" || f.Name == "" {
		return "", who, errors.New("say which ATM: give --data, or both --config and --name")
	}
	federation, err := config.Load(f.Config, os.Environ())
	if err != nil && f.Data != "" {
		return f.Data, who, nil // the folder is known, and the configuration may have been lost with it
	}
	if err != nil {
		return "", who, err
	}
	if who.Bank = federation.Bank; f.Data != "" {
		return f.Data, who, nil
	}
	index, err := federation.IndexOf(f.Name)
	if err != nil {
		return "", who, err
	}
	return federation.ATMs[index].Data, who, nil
}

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
	dir, _, err := c.folder()
	if err != nil {
		return err
	}
	if c.File == stream {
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

// copyUntil gives up when ctx ends, even on a pipe that blocks. The process is then about to exit.
func copyUntil(ctx context.Context, w io.Writer, r io.Reader) error {
	done := make(chan error, 1)
	go func() {
		_, err := io.Copy(w, r)
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func unlessInterrupted(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted before it was done")
	}
	return err
}
