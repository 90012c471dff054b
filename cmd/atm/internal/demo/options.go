package demo

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"calbank/config"
	"calbank/internal/experiment/library"
	"calbank/internal/process"
)

// defaultATMs is the number of ATMs in a new bank.
const defaultATMs = 3

// Options describe a cluster. Only Dir is required.
type Options struct {
	// Dir is the data folder. If it holds a bank, that bank resumes.
	Dir string
	// ATMs and Names, where given, must be within the limits of a bank, and agree with each other
	// and with a bank that resumes.
	ATMs  int
	Names []string
	// RTIs counts the standbys too. They keep nothing, so it can differ from run to run.
	RTIs int
	// Port is the panel's, and the ATMs' follow it. With 0 they are free ones.
	Port int
	// Fresh moves a bank in Dir aside, and starts a new one.
	Fresh bool
	// Class also serves the pages on Host, which is by default this machine's address on its local network.
	Class bool
	Host  string
	// Settings and Accounts are those of a new bank. Nil means the defaults and the demo's accounts.
	Settings *config.Settings
	Accounts []config.Account
	// Experiments are a teacher's own, for the panel.
	Experiments []library.Entry
	// Executable is the atm command that the nodes run as; by default, this process's own.
	Executable string
	// Log takes the log of every process; nil discards it.
	Log      io.Writer
	LogFlags process.LogFlags
}

func (o Options) validate() error {
	if o.ATMs != 0 && o.Names != nil && o.ATMs != len(o.Names) {
		return fmt.Errorf("%d ATMs were asked for, but the configuration lists %d", o.ATMs, len(o.Names))
	}
	if o.Host != "" && !o.Class {
		return errors.New("--host says where a class joins, so it needs --class")
	}
	if o.Dir == "" {
		return errors.New("the data folder needs a name")
	}
	return nil
}

func (o Options) newNames() []string {
	if o.Names != nil {
		return o.Names
	}
	return config.DefaultNames(cmp.Or(o.ATMs, defaultATMs))
}

func (o Options) accounts() []config.Account {
	if o.Accounts != nil {
		return o.Accounts
	}
	return config.DemoAccounts()
}

func (o Options) settings() config.Settings {
	if o.Settings != nil {
		return *o.Settings
	}
	return config.DefaultSettings()
}
