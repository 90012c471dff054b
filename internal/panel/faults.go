package panel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"calbank/fed/fault"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/network"
	"calbank/internal/panel/verb"
)

func (p *Panel) editFaults(ctx context.Context, edit func(*network.Faults)) error {
	members := p.Cluster.Peek().Names()
	return errOf(p.Cluster.UpdateFaults(ctx, func(spec *fault.Spec) {
		faults := network.Read(*spec, members)
		edit(faults)
		*spec = faults.Spec()
	}))
}

// healAll mends every cut and starts the nodes that are down, where this panel can.
func (p *Panel) healAll(ctx context.Context) error {
	err := p.editFaults(ctx, (*network.Faults).Mend)
	view := p.Cluster.Peek()
	for _, node := range view.Nodes() {
		if view.Supervised && !node.Up {
			err = errors.Join(err, p.Cluster.Start(ctx, node.Name))
		}
	}
	return err
}

func faultEdit(c Command, view cluster.View) (func(*network.Faults), error) {
	on := c.Value == "true"
	switch c.Do {
	case verb.Situation:
		i := slices.IndexFunc(network.Situations, func(s network.Situation) bool { return s.ID == c.A })
		if i < 0 {
			return nil, fmt.Errorf("there is no situation %.40q", c.A)
		}
		return func(f *network.Faults) { network.Situations[i].Set(f, view.ATMNames(), on) }, nil
	case verb.AllLatency:
		ms, err := ParseTime("latency", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) {
			f.SetPlaces(nil)
			f.EditLinks(fault.Any, fault.Any, func(l *network.Link) { l.LatencyMS = ms })
		}, err
	case verb.Place:
		place, err := fault.ParsePlace(c.Value)
		return func(f *network.Faults) { f.Move(c.A, place) }, cmp.Or(err, checkNames(view, c.A))
	case verb.World:
		world, err := network.WorldNamed(c.Value)
		return func(f *network.Faults) { f.SetPlaces(world.Of(view.ATMNames())) }, err
	case verb.Latency:
		ms, err := ParseTime("latency", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.LatencyMS = ms }), cmp.Or(err, checkNames(view, c.A, c.B))
	case verb.Jitter:
		ms, err := ParseTime("jitter", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.JitterMS = ms }), cmp.Or(err, checkNames(view, c.A, c.B))
	case verb.Cut:
		return func(f *network.Faults) {
			f.SetCut(c.A, c.B, on)
			f.SetCut(c.B, c.A, on)
		}, checkNames(view, c.A, c.B)
	case verb.CutOneWay:
		return func(f *network.Faults) { f.SetCut(c.A, c.B, on) }, checkNames(view, c.A, c.B)
	case verb.Isolate:
		return func(f *network.Faults) { f.SetIsolated(c.A, on) }, checkNames(view, c.A)
	case verb.Skew:
		ms, err := ParseTime("clock skew", c.Value, -fault.MaxSkew, fault.MaxSkew)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SkewMS = ms }) }, cmp.Or(err, checkNames(view, c.A))
	case verb.Slow:
		ms, err := ParseTime("slowness", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SlowMS = ms }) }, cmp.Or(err, checkNames(view, c.A))
	}
	return nil, fmt.Errorf("there is no command %.40q", c.Do)
}

func bothWays(c Command, edit func(*network.Link)) func(*network.Faults) {
	return func(f *network.Faults) {
		f.EditLinks(c.A, c.B, edit)
		f.EditLinks(c.B, c.A, edit)
	}
}
