package serve

import (
	"context"
	"errors"

	"calbank/bank/atm"
	"calbank/web"
)

// ATM runs the named ATM until ctx ends.
func ATM(ctx context.Context, o Options, name string) error {
	f := o.Federation
	self, err := f.IndexOf(name)
	if err != nil {
		return err
	}
	place := f.ATMs[self]
	options := atm.Options{DataDir: place.Data, Settings: f.Settings, URL: place.HTTP.URL, NewBank: o.NewBank}
	if self == 0 {
		if options.Accounts, err = web.Openings(f.Accounts); err != nil {
			return err
		}
	}

	port, err := o.openPagePort(place.HTTP)
	if err != nil {
		return err
	}
	defer port.Close()
	if options.Link, err = o.openLink(self); err != nil {
		return err
	}
	defer options.Link.Listener.Close()
	node, err := atm.Open(options)
	if err != nil {
		return err
	}
	site, err := web.NewATM(web.ATMOptions{
		Access: port.access, Node: node, Faults: options.Link.Faults, DataDir: place.Data,
		PanelURL: f.Panel.HTTP.PublicURL, Cards: o.Cards, Class: o.class(), Log: o.Log,
	})
	if err != nil {
		ended, end := context.WithCancel(ctx)
		end() // the end of Run is what closes a node
		return errors.Join(err, node.Run(ended))
	}
	o.started(place.HTTP)
	return port.serveBeside(ctx, site, node.Run)
}
