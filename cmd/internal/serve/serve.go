// Package serve runs one process of a federation from its configuration: an ATM, the RTI or the panel.
package serve

import (
	"log/slog"
	"os"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/internal/class"
	"calbank/internal/process"
	"calbank/web"
)

// Options are what any process of a federation is started with.
type Options struct {
	Federation *config.Federation
	// Cards are offered on the pages, PIN and all.
	Cards []web.Card
	// Class, unless nil, opens the pages to students.
	Class *class.Reach
	// Bank, unless nil, returns the bank's id, for a panel that outlasts its first bank.
	Bank func() string
	// PanelSessions is the file of the operator's sessions, if it is not to be beside the token.
	PanelSessions string
	// NewBank says that the folders of all ATMs have just been made.
	NewBank bool
	// Faults are in force before the first link opens.
	Faults fault.Spec
	Log    *slog.Logger
	// Serving, unless nil, is called once the process has its folder and its ports.
	Serving func()
}

func (o Options) class() *web.Class {
	if o.Class == nil {
		return nil
	}
	room := &web.Class{Reach: *o.Class, Bank: o.Bank}
	if room.Bank == nil {
		room.Bank = func() string { return o.Federation.Bank }
	}
	return room
}

// Flags are the command line that `atm serve`, `atm panel` and `rti` share.
type Flags struct {
	Config        string `required:"" env:"CALBANK_CONFIG" placeholder:"FILE" help:"The federation's configuration."`
	CreateSecrets bool   `env:"CALBANK_CREATE_SECRETS" help:"Make the secrets if they do not exist, for processes that share their folder."`
	process.LogFlags
}

// Options loads the configuration for the named process.
func (f Flags) Options(name string) (Options, error) {
	federation, err := config.Load(f.Config, os.Environ())
	if err != nil {
		return Options{}, err
	}
	if f.CreateSecrets {
		if err := federation.Secrets.Create(); err != nil {
			return Options{}, err
		}
	}
	return Options{Federation: federation, Cards: Cards(federation.Accounts), Log: f.Logger(process.Stderr, name)}, nil
}

func (o Options) started(server config.HTTP) {
	o.Log.Info("started", "url", server.PublicURL, "bank", o.Federation.Bank, "version", process.Version())
	if o.Serving != nil {
		o.Serving()
	}
}

// openLink listens as the member with that link. The caller closes the listener.
func (o Options) openLink(self int) (link.Config, error) {
	f := o.Federation
	secret, err := f.Secrets.Federation()
	if err != nil {
		return link.Config{}, err
	}
	c := link.Config{Federation: f.Bank, Secret: secret, Self: self, Extras: len(f.StandbyRTIs), Log: o.Log}
	var ends []config.Link
	for _, atm := range f.ATMs {
		ends = append(ends, atm.Link)
	}
	for _, rti := range f.RTIs() {
		ends = append(ends, rti.Link)
	}
	for i, name := range f.MemberNames() {
		c.Members = append(c.Members, link.Member{Name: name, Address: ends[i].Address})
	}
	c.Faults = fault.NewInjector(c.Members[self].Name)
	c.Faults.Set(o.Faults)
	c.Listener, err = listen(ends[self].Listen)
	return c, err
}
