// Package cluster is the panel's view of the nodes, and its controls over them.
//
// It holds no truth. Settings and faults carry a revision; the highest that any node reports is the
// newest, and a node found with an older one is brought up to date. So the panel can restart, and a
// node can miss a change. No call waits long for a node that is dead, paused or slow.
package cluster

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// Address locates a node's HTTP server.
type Address struct {
	Name      string
	URL       string // where the panel reaches it
	PublicURL string // where a browser does; by default, what the node says
}

// inClear reports whether what the panel sends there crosses a network unencrypted.
func (a Address) inClear() bool {
	u, err := url.Parse(a.URL)
	return err == nil && u.Scheme == "http" && !config.IsLoopback(u.Hostname())
}

// Supervisor runs the nodes, as `atm demo` does.
type Supervisor interface {
	// Kill and Start do nothing to a node that is already in that state.
	Kill(name string) error
	Start(name string) error
	// Destroy kills a node and deletes its data.
	Destroy(name string) error
	// Provision starts a new ATM on an empty folder, under the faults in force.
	Provision(name string) (Address, error)
	// Dismiss ends the process of an ATM that is no member.
	Dismiss(name string) error
	// Reset replaces the bank by a new one, on the same addresses. It calls stopped while no node runs, and
	// returns once the new bank serves.
	Reset(stopped func()) error
	// Recover starts a new history from one ATM's data. It calls stopped while no node runs, and returns once
	// the other ATMs have been added again, empty.
	Recover(name string, stopped func()) error
	// HasData reports whether an ATM has a data folder. It must not wait for another call.
	HasData(name string) bool
}

// Options describe a cluster.
type Options struct {
	ATMs       []Address
	RTIs       []Address
	Token      string      // the operator's
	Supervisor Supervisor  // nil when something else runs the nodes
	TLS        *tls.Config // for nodes that serve HTTPS; may be nil
	// Transport, unless nil, reaches the nodes in place of the network.
	Transport http.RoundTripper
	Log       *slog.Logger
}

// Cluster polls the nodes until it is closed. Its errors have an HTTP status (api.StatusOf) and a
// text that is fit to show.
type Cluster struct {
	token      string
	tls        *tls.Config
	transport  http.RoundTripper
	supervisor Supervisor
	log        *slog.Logger

	open  context.Context // ends with Close
	end   context.CancelFunc
	tasks sync.WaitGroup

	configured []Address // the ATMs of the panel's own file

	resetting sync.Mutex
	// serving is locked while a new bank or history starts, and each change of settings or faults holds it for reading.
	// So a change waits for the new bank, which it could otherwise keep from ever being founded.
	serving  sync.RWMutex
	changing sync.Mutex // held while the panel's ATMs change, or a change begins or ends

	mu          sync.Mutex
	polled      nodeList
	settings    *api.NodeSettings // nil until an ATM has answered
	unchecked   *uncheckedChange
	faults      api.NodeFaults
	epoch       *atm.Epoch // the newest; nil until the bank has had quorum
	change      *change    // nil while none is under way
	beforeReset []func()
	replacing   bool // a reset or a recovery is under way
	resetAt     time.Time
	watchedAt   time.Time
	followed    bank.AccountID
	events      []Event
	eventCount  uint64 // of all events ever read
}

type node struct {
	Address
	isATM  bool
	client *client.Client
	pool   *http.Client
	nudge  chan struct{}      // asks for a poll now
	stop   context.CancelFunc // ends the polling

	// These are under Cluster.mu.
	reach   reach
	askedAt time.Time // when the call began that reach and state come from
	state   api.NodeState
	seenAt  time.Time
	problem string
	lost    bool   // its folder is gone, or is a new one that the bank has not let in
	refusal string // of the newest settings or faults, as last logged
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
	c := &Cluster{configured: o.ATMs, token: o.Token, tls: o.TLS, transport: o.Transport, supervisor: o.Supervisor, log: o.Log}
	c.open, c.end = context.WithCancel(context.Background())
	for i, address := range slices.Concat(o.ATMs, o.RTIs) {
		c.add(address, i < len(o.ATMs))
	}
	c.tasks.Go(c.follow)
	return c
}

// Close stops the polling, and every call to a node.
func (c *Cluster) Close() {
	c.mu.Lock()
	c.end()
	c.mu.Unlock()
	c.tasks.Wait()
	for _, n := range c.nodes() {
		n.pool.CloseIdleConnections()
	}
}

// Client returns the operator's client of a node, from which Login makes a customer's.
func (c *Cluster) Client(name string) (*client.Client, error) {
	n, err := c.nodes().find(name)
	if err != nil {
		return nil, err
	}
	return n.client, nil
}

// Faults returns the newest faults that the panel knows of, without asking any node.
func (c *Cluster) Faults() fault.Spec {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.faults.Spec.Clone()
}
