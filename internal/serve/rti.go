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
	door, err := o.openDoor(f.RTI.HTTP)
	if err != nil {
		return err
	}
	defer door.Close()
	links, err := o.openLink(len(f.ATMs))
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
		Access: door.access, ATMs: f.ATMNames(), Linked: mesh.Up, Faults: links.Faults, Log: o.Log,
	})
	if err != nil {
		return err
	}
	o.started(f.RTI.HTTP)
	return door.serveBeside(ctx, site, func(ctx context.Context) error {
		return rti.Serve(ctx, mesh, len(links.Members))
	})
}
