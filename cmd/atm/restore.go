package main

import (
	"fmt"
	"os"

	"calbank/bank/store"
	"calbank/cmd/atm/internal/backup"
)

type restoreCmd struct {
	File string `arg:"" help:"A backup of this same ATM, or - for standard input."`
	folderFlags
}

func (*restoreCmd) Help() string {
	return `Stop the ATM and move its old folder away first: nothing is overwritten. At its next start the ATM
fetches from its peers all that has happened since the backup, and only then serves.

Examples:

  atm restore --config calbank.yaml --name atm-1 monday.backup
  gunzip <monday.backup.gz | atm restore --data calbank-data/atms/atm-1 -`
}

func (c *restoreCmd) Run(out *output) error {
	dir, err := c.folder()
	if err != nil {
		return err
	}
	if c.File == stream {
		err = backup.Read(os.Stdin, dir)
	} else {
		err = store.Restore(c.File, dir)
	}
	if err != nil {
		return err
	}
	fmt.Fprintf(out.stdout, "Restored into %s. Start the ATM: it serves once it has caught up with all its peers.\n", dir)
	return nil
}
