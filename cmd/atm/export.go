package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"calbank/internal/export"
	"calbank/internal/words"
)

type exportCmd struct {
	Path string `arg:"" optional:"" help:"A data folder or a backup, instead of the flags."`
	Out  string `arg:"" optional:"" help:"The new SQLite file to write."`
	folderFlags
}

func (*exportCmd) Help() string {
	return `The file has two plain tables, journal and accounts, with all that is settled and no PIN material.
The ATM goes on serving meanwhile.

Examples:

  atm export calbank-data/atms/atm-1 books.db
  atm export monday.backup monday.db
  atm export --config calbank.yaml --name atm-1 books.db
  sqlite3 books.db 'SELECT * FROM accounts'`
}

func (c *exportCmd) Run(ctx context.Context, out *output) error {
	path, file, err := c.paths()
	if err != nil {
		return err
	}
	if atms, _ := filepath.Glob(filepath.Join(path, "atms", "*")); len(atms) > 0 {
		return fmt.Errorf("%s is a whole demo's folder: give one ATM's, such as %s", path, atms[0])
	}
	summary, err := export.Folder(ctx, path, file)
	if err != nil {
		return unlessInterrupted(ctx, fmt.Errorf("nothing was exported: %w", err))
	}
	fmt.Fprintf(out.stdout, "Exported %s and %s to %s.\n",
		words.Count(summary.Entries, "entry", "entries"), words.Count(summary.Accounts, "account", "accounts"), file)
	return nil
}

// paths takes a lone argument for the file to write, since the flags then say what to read.
func (c *exportCmd) paths() (path, file string, err error) {
	switch {
	case slices.Contains([]string{c.Path, c.Out}, standardStream):
		return "", "", errors.New("an export cannot use a pipe: give files")
	case c.Out != "" && c.Data != "":
		return "", "", errors.New("give a path or --data, not both")
	case c.Out != "":
		return c.Path, c.Out, nil
	case c.Path == "" || c.Data == "" && c.Name == "":
		return "", "", errors.New("say what to export and where to: give a data folder or a backup, and then a new file")
	}
	path, err = c.folder()
	return path, c.Path, err
}
