package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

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

// folder returns the folder. With --data it reads no configuration.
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

// owner returns as much as the flags say of whose folder it is.
func (f folderFlags) owner() (store.Identity, error) {
	who := store.Identity{Name: strings.ToLower(strings.TrimSpace(f.Name))}
	if f.Config == "" {
		return who, nil
	}
	federation, err := config.Load(f.Config, os.Environ())
	if err != nil {
		return who, fmt.Errorf("%w; without the configuration, give --data and no --config, which leaves the bank unchecked", err)
	}
	who.Bank = federation.Bank
	return who, nil
}

func describe(c store.Contents) string {
	return fmt.Sprintf("%s of bank %q, with entries: %d settled, %d unsettled", c.Name, c.Bank, c.Journal.Entries, c.Unsettled)
}
