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
		return nil, api.Errorf(http.StatusNotFound, "no node is named %.64q (the nodes are %s)", name,
			strings.Join(l.names(), ", "))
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
	c.polled = append(slices.Clip(c.polled), c.startPolling(address, isATM))
}

// move polls an ATM at another address, and keeps its place in the list.
func (c *Cluster) move(old *node, address Address) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.polled, old); i >= 0 && c.open.Err() == nil {
		old.stop()
		c.polled = slices.Clone(c.polled)
		c.polled[i] = c.startPolling(address, true)
	}
}

// startPolling needs c.mu.
func (c *Cluster) startPolling(address Address, isATM bool) *node {
	n := c.newNode(address, isATM)
	polling, stop := context.WithCancel(c.open)
	n.stop = stop
	c.tasks.Go(func() { c.poll(polling, n) })
	return n
}

// stateAt asks an address that the panel does not poll.
func (c *Cluster) stateAt(ctx context.Context, address Address) (api.NodeState, error) {
	n := c.newNode(address, true)
	defer n.pool.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return n.client.State(ctx)
}

func (c *Cluster) newNode(address Address, isATM bool) *node {
	pool := client.NewHTTPClient(c.tls)
	if c.transport != nil {
		pool.Transport = c.transport
	}
	return &node{Address: address, isATM: isATM, client: client.New(address.URL, c.token).Using(pool), pool: pool,
		nudge: make(chan struct{}, 1)}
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
