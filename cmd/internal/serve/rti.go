package serve

import (
	"context"

	"calbank/fed/link"
	"calbank/fed/rti"
	"calbank/web"
)

// RTI runs the run-time infrastructure until ctx ends.
func RTI(ctx context.Context, o Options) error {
	f := o.Federation
	port, err := o.openWebPort(f.RTI.HTTP)
	if err != nil {
		return err
	}
	defer port.Close()
	links, err := o.openLink(o.roster().RTIs()[0])
	if err != nil {
		return err
	}
	defer links.Listener.Close()
	mesh, err := link.Open(links)
	if err != nil {
		return err
	}
	defer mesh.Close()
	site, err := web.NewRTI(web.RTIOptions{
		Access: port.access, ATMs: f.ATMNames(), Linked: mesh.Up, Faults: links.Faults, Log: o.Log,
	})
	if err != nil {
		return err
	}
	o.started(f.RTI.HTTP)
	return port.serveBeside(ctx, site, func(ctx context.Context) error {
		return rti.Serve(ctx, mesh, len(links.Members))
	})
}
