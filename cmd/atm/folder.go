package main

import (
	"errors"
	"fmt"
	"os"

	"calbank/bank/store"
	"calbank/config"
)

// standardStream stands for standard input or output in place of a file.
const standardStream = "-"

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

func describe(c store.Contents) string {
	return fmt.Sprintf("%s of bank %q, with entries: %d settled, %d unsettled", c.Name, c.Bank, c.Journal.Entries, c.Unsettled)
}
