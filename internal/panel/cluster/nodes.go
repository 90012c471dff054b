package cluster

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// nodeList is nodes in the order in which the panel added them. A change replaces the Cluster's list,
// so a copy stays valid.
type nodeList []*node

func (c *Cluster) nodes() nodeList {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.polled
}

func (l nodeList) where(keep func(*node) bool) nodeList {
	return slices.DeleteFunc(slices.Clone(l), func(n *node) bool { return !keep(n) })
}

func (l nodeList) atms() nodeList { return l.where(func(n *node) bool { return n.isATM }) }

func (l nodeList) names() (names []string) {
	for _, n := range l {
		names = append(names, n.Name)
	}
	return names
}

func (l nodeList) find(name string) (*node, error) {
	i := slices.IndexFunc(l, func(n *node) bool { return strings.EqualFold(n.Name, name) })
	if i < 0 {
		return nil, api.Errorf(http.StatusNotFound, "no node is named %.64q (the nodes are %s)", name, strings.Join(l.names(), ", "))
	}
	return l[i], nil
}

// AddATM starts to poll an ATM, unless a node has its name already.
func (c *Cluster) AddATM(address Address) { c.add(address, true) }

func (c *Cluster) add(address Address, isATM bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if known, _ := c.polled.find(address.Name); known != nil || c.open.Err() != nil {
		return
	}
	n := c.newNode(address, isATM)
	polling, stop := context.WithCancel(c.open)
	n.stop = stop
	c.polled = append(slices.Clip(c.polled), n)
	c.tasks.Go(func() { c.poll(polling, n) })
}

func (c *Cluster) newNode(address Address, isATM bool) *node {
	pool := client.NewHTTPClient(c.tls)
	if c.transport != nil {
		pool.Transport = c.transport
	}
	return &node{Address: address, isATM: isATM, client: client.New(address.URL, c.token).Using(pool), pool: pool, nudge: make(chan struct{}, 1)}
}

// Forget stops polling a node that has left the bank.
func (c *Cluster) Forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if gone, err := c.polled.find(name); err == nil {
		gone.stop()
		gone.pool.CloseIdleConnections()
		c.polled = c.polled.where(func(n *node) bool { return n != gone })
	}
}
