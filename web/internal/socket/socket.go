// Package socket serves WebSockets within fixed limits. A client that is slow, such as a hidden tab, never
// slows the bank. It is the only package of the servers that imports the WebSocket library.
package socket

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

// The limits of a Hub.
const (
	MaxSockets      = 1024     // at one node
	MaxPerAddress   = 512      // for one client address
	MaxPerOwner     = 128      // for one account, or for the operator
	MaxQueued       = 64       // messages that wait for one browser
	MaxMessageBytes = 16 << 10 // from a browser

	pingEvery    = 15 * time.Second
	writeTimeout = 10 * time.Second
	closeTimeout = 500 * time.Millisecond
)

// Hub counts a node's sockets and ends them at shutdown, which http.Server does not.
type Hub struct {
	closing context.Context
	close   context.CancelFunc
	running sync.WaitGroup

	owners, addresses *httpx.Quota

	mu sync.Mutex // orders each admission with Close
}

// NewHub returns a Hub with no sockets.
func NewHub() *Hub {
	closing, cancel := context.WithCancel(context.Background())
	return &Hub{
		closing: closing, close: cancel,
		owners: httpx.NewQuota(MaxSockets, MaxPerOwner), addresses: httpx.NewQuota(MaxSockets, MaxPerAddress),
	}
}

// Close ends every socket and waits for their sessions to return.
func (h *Hub) Close() {
	h.mu.Lock()
	h.close()
	h.mu.Unlock()
	h.running.Wait()
}

// Open returns the number of open sockets.
func (h *Hub) Open() int { return h.owners.Taken() }

// Serve upgrades a request that the caller has authenticated as owner, and runs session. The session's
// context ends when the browser leaves or falls behind, or the node shuts down. When session returns,
// what it has queued is sent and the socket closes.
func (h *Hub) Serve(w http.ResponseWriter, r *http.Request, owner string, session func(context.Context, *Conn)) {
	h.ServeUpTo(w, r, owner, MaxMessageBytes, session)
}

// ServeUpTo is Serve with another limit on the bytes of a client's message.
func (h *Hub) ServeUpTo(w http.ResponseWriter, r *http.Request, owner string, limit int64, session func(context.Context, *Conn)) {
	address := httpx.ClientAddress(r)
	err := CheckUpgrade(r)
	if err == nil {
		err = h.admit(owner, address)
	}
	if err != nil {
		httpx.Fail(w, err)
		return
	}
	defer h.leave(owner, address)

	wire, err := accept(w, r, limit)
	if err != nil {
		return // accept has answered.
	}
	conn := &Conn{wire: wire, wake: make(chan struct{}, 1), received: make(chan []byte)}
	conn.run(h.closing, session)
}

// CheckUpgrade refuses a request that is not for a WebSocket, or that comes from another origin's page.
func CheckUpgrade(r *http.Request) error {
	if origin := r.Header.Get("Origin"); origin != "" {
		if u, err := url.Parse(origin); err != nil || !strings.EqualFold(u.Host, r.Host) {
			return api.Errorf(http.StatusForbidden, "a page from %.80q may not open this socket", origin)
		}
	}
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		return api.Errorf(http.StatusUpgradeRequired, "this route is a WebSocket")
	}
	return nil
}

func (h *Hub) admit(owner, address string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closing.Err() != nil {
		return api.Errorf(http.StatusServiceUnavailable, "the node is shutting down")
	}
	if h.addresses.Take(address) != nil {
		return api.Errorf(http.StatusServiceUnavailable,
			"the node has its limit of sockets open: %d, and %d from one address", MaxSockets, MaxPerAddress)
	}
	if h.owners.Take(owner) != nil {
		h.addresses.Release(address)
		return api.Errorf(http.StatusTooManyRequests, "you have your limit of %d sockets open: close some tabs", MaxPerOwner)
	}
	h.running.Add(1)
	return nil
}

func (h *Hub) leave(owner, address string) {
	h.owners.Release(owner)
	h.addresses.Release(address)
	h.running.Done()
}
