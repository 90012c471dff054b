package cluster

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// roster is the panel's one list of the nodes, in the order in which they were added. A change replaces
// it, so a copy stays valid.
type roster []*node

func (c *Cluster) nodes() roster {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.roster
}

func (r roster) where(keep func(*node) bool) roster {
	return slices.DeleteFunc(slices.Clone(r), func(n *node) bool { return !keep(n) })
}

func (r roster) atms() roster { return r.where(func(n *node) bool { return n.isATM }) }

func (r roster) names() (names []string) {
	for _, n := range r {
		names = append(names, n.Name)
	}
	return names
}

func (r roster) find(name string) (*node, error) {
	i := slices.IndexFunc(r, func(n *node) bool { return strings.EqualFold(n.Name, name) })
	if i < 0 {
		return nil, api.Errorf(http.StatusNotFound, "no node is named %.64q (the nodes are %s)", name, strings.Join(r.names(), ", "))
	}
	return r[i], nil
}

// AddATM starts to poll an ATM, unless a node has its name already.
func (c *Cluster) AddATM(address Address) { c.add(address, true) }

func (c *Cluster) add(address Address, isATM bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if known, _ := c.roster.find(address.Name); known != nil || c.open.Err() != nil {
		return
	}
	n := c.newNode(address, isATM)
	polling, stop := context.WithCancel(c.open)
	n.stop = stop
	c.roster = append(slices.Clip(c.roster), n)
	c.tasks.Go(func() { c.poll(polling, n) })
}

func (c *Cluster) newNode(address Address, isATM bool) *node {
	pool := client.NewHTTPClient(c.tls)
	return &node{Address: address, isATM: isATM, client: client.New(address.URL, c.token).Using(pool), pool: pool, nudge: make(chan struct{}, 1)}
}

// Forget stops polling a node that has left the bank.
func (c *Cluster) Forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if gone, err := c.roster.find(name); err == nil {
		gone.stop()
		gone.pool.CloseIdleConnections()
		c.roster = c.roster.where(func(n *node) bool { return n != gone })
	}
}
