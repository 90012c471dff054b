package cluster

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"

	"calbank/internal/api"
)

// What becomes of a change that a node has refused.
const (
	calledOff       = "nothing has changed"
	standsElsewhere = "the other nodes have the change, and the panel keeps offering it"
)

// refusal is a node's answer that it will not take a change. Such a node is not unreachable.
type refusal struct{ error }

// asRefusal marks the error of a change, if it is the node's own answer and not that of a proxy before it.
func asRefusal(err error) error {
	status := api.StatusOf(err)
	if status == 0 || status == http.StatusBadGateway || status == http.StatusGatewayTimeout {
		return err
	}
	return refusal{err}
}

// delivery is how a change fared at the nodes.
type delivery struct {
	failed      []string // the nodes that did not take it, for either cause
	unreachable []string
	refusals    []string // each with its node's name
}

// deliver gives a change to the nodes at once.
func (c *Cluster) deliver(ctx context.Context, nodes nodeList, give func(context.Context, *node) error) delivery {
	var refusals sync.Map
	failed := c.gather(ctx, nodes, func(ctx context.Context, n *node) error {
		err := give(ctx, n)
		if refused, ok := errors.AsType[refusal](err); ok {
			refusals.Store(n.Name, n.Name+" refused the change: "+refused.Error())
		}
		return err
	})
	d := delivery{failed: failed, unreachable: []string{}}
	for _, name := range failed {
		if said, ok := refusals.Load(name); ok {
			d.refusals = append(d.refusals, said.(string))
		} else {
			d.unreachable = append(d.unreachable, name)
		}
	}
	return d
}

// refusedByAll reports whether none of these nodes took the change, and some refused it. To keep such a
// change would spoil every later one, since each builds on the last.
func (d delivery) refusedByAll(nodes nodeList) bool {
	took := func(n *node) bool { return !slices.Contains(d.failed, n.Name) }
	return len(d.refusals) > 0 && !slices.ContainsFunc(nodes, took)
}

// err returns nil unless some node refused.
func (d delivery) err(outcome string) error {
	if len(d.refusals) == 0 {
		return nil
	}
	return api.Errorf(http.StatusBadGateway, "%s", strings.Join(slices.Concat(d.refusals, []string{outcome}), "; "))
}
