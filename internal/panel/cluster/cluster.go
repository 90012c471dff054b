// Package cluster is the panel's view of the nodes, and its controls over them.
//
// It holds no truth. Settings and faults carry a revision; the highest that any node reports is the
// newest, and a node found with an older one is brought up to date. So the panel can restart, and a
// node can miss a change. No call waits long for a node that is dead, paused or slow.
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// Address locates a node's HTTP server.
type Address struct {
	Name      string
	URL       string // where the panel reaches it
	PublicURL string // where a browser does; URL by default
}

// Supervisor ends and starts the nodes' processes. Both calls do nothing to a node already in that state.
type Supervisor interface {
	Kill(name string) error
	Start(name string) error
}

// Options describe a cluster.
type Options struct {
	ATMs       []Address
	RTI        Address
	Token      string      // the operator's
	Supervisor Supervisor  // nil when something else runs the nodes
	TLS        *tls.Config // for nodes that serve HTTPS; may be nil
	Log        *slog.Logger
}

// Cluster polls the nodes until it is closed. Its errors have an HTTP status (api.StatusOf) and a
// text that is fit to show.
type Cluster struct {
	nodes      []*node // the ATMs in order, then the RTI
	atms       []*node
	names      []string
	supervisor Supervisor
	log        *slog.Logger

	life  context.Context
	end   context.CancelFunc
	tasks sync.WaitGroup

	mu         sync.Mutex
	settings   *api.NodeSettings // nil until an ATM has answered
	faults     api.NodeFaults
	watchedAt  time.Time
	events     []Event
	eventCount uint64 // of all events ever read
}

type node struct {
	Address
	isATM  bool
	client *client.Client
	pool   *http.Client
	nudge  chan struct{} // asks for a poll now

	// These are under Cluster.mu.
	reach   reach
	askedAt time.Time // when the call began that reach and state come from
	state   api.NodeState
	seenAt  time.Time
	problem string
	details details
}

type reach uint8

const (
	untried reach = iota
	up
	down
)

// New starts to poll the nodes.
func New(o Options) *Cluster {
	c := &Cluster{supervisor: o.Supervisor, log: o.Log}
	c.life, c.end = context.WithCancel(context.Background())
	for i, address := range append(slices.Clone(o.ATMs), o.RTI) {
		address.PublicURL = cmp.Or(address.PublicURL, address.URL)
		c.names = append(c.names, address.Name)
		pool := client.NewHTTPClient(o.TLS)
		c.nodes = append(c.nodes, &node{
			Address: address, isATM: i < len(o.ATMs),
			client: client.New(address.URL, o.Token).Using(pool), pool: pool, nudge: make(chan struct{}, 1),
		})
	}
	c.atms = c.nodes[:len(o.ATMs)]
	for _, n := range c.nodes {
		c.tasks.Go(func() { c.poll(n) })
	}
	return c
}

// Close stops the polling, and every call to a node.
func (c *Cluster) Close() {
	c.mu.Lock()
	c.end()
	c.mu.Unlock()
	c.tasks.Wait()
	for _, n := range c.nodes {
		n.pool.CloseIdleConnections()
	}
}

// Client returns the operator's client of a node, from which Login makes a customer's.
func (c *Cluster) Client(name string) (*client.Client, error) {
	n, err := c.find(name)
	if err != nil {
		return nil, err
	}
	return n.client, nil
}

func (c *Cluster) find(name string) (*node, error) {
	i := slices.IndexFunc(c.names, func(known string) bool { return strings.EqualFold(known, name) })
	if i < 0 {
		return nil, api.Errorf(http.StatusNotFound, "no node is named %.64q (the nodes are %s)", name, strings.Join(c.names, ", "))
	}
	return c.nodes[i], nil
}

// Faults returns the newest faults that the panel knows of, without asking any node.
func (c *Cluster) Faults() fault.Spec {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.faults.Spec.Clone()
}

// Settings asks the ATMs, and returns the newest settings that the panel has ever seen.
func (c *Cluster) Settings(ctx context.Context) (config.Settings, error) {
	c.gather(ctx, c.atms, c.read)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.settings == nil {
		return config.Settings{}, errNoSettings
	}
	return c.settings.Settings, nil
}

var errNoSettings = api.Errorf(http.StatusServiceUnavailable, "the panel has not reached any ATM yet, so it does not know the settings")
