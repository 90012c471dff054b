package main

import (
	"errors"
	"fmt"
	"os"

	"calbank/bank/store"
	"calbank/cmd/atm/internal/backup"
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

func (f folderFlags) folder() (string, error) {
	if f.Data != "" {
		return f.Data, nil
	}
	if f.Config == "" || f.Name == "" {
		return "", errors.New("say which ATM: give --data, or both --config and --name")
	}
	federation, err := config.Load(f.Config, os.Environ())
	if err != nil {
		return "", err
	}
	index, err := federation.IndexOf(f.Name)
	if err != nil {
		return "", err
	}
	return federation.ATMs[index].Data, nil
}

type backupCmd struct {
	File string `arg:"" help:"The new file to write, or - for standard output."`
	folderFlags
}

func (*backupCmd) Help() string {
	return `The copy is consistent, and the ATM goes on serving meanwhile. It holds the PINs' hashes.

Examples:

  atm backup --config calbank.yaml --name atm-1 monday.backup
  atm backup --data calbank-data/atms/atm-1 - | gzip >monday.backup.gz`
}

func (c *backupCmd) Run(out *output) error {
	dir, err := c.folder()
	if err != nil {
		return err
	}
	if c.File == stream {
		return backup.Write(out.stdout, dir)
	}
	if err := store.Backup(dir, c.File); err != nil {
		return err
	}
	fmt.Fprintf(out.stdout, "Backed up %s to %s.\n", dir, c.File)
	return nil
}
