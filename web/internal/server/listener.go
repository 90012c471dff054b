package server

import (
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// grace is how long any client has to take its turn, however full the server is.
	grace = 100 * time.Millisecond
	// warnEvery keeps a flood of connections from becoming one of log lines.
	warnEvery = time.Minute
)

// listener bounds the open connections. It makes room for a new one by closing the one that
// has kept the server waiting longest, so clients that do nothing cannot keep out those that do.
type listener struct {
	net.Listener
	most   int
	log    *slog.Logger
	opened time.Time
	closed atomic.Bool

	// Only Accept uses these.
	limit  int
	warned time.Time

	mu    sync.Mutex
	conns map[*conn]struct{}
}

func newListener(inner net.Listener, most int, log *slog.Logger) *listener {
	return &listener{Listener: inner, most: most, log: log, opened: time.Now(), conns: map[*conn]struct{}{}}
}

func (l *listener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.limit = min(l.most, ConnectionLimit()) // which can be lowered while the process runs
	c := &conn{Conn: raw, listener: l}
	for !l.add(c) {
		if l.closed.Load() {
			raw.Close()
			return nil, net.ErrClosed
		}
		l.makeRoom()
	}
	return c, nil
}

func (l *listener) Close() error {
	l.closed.Store(true)
	return l.Listener.Close()
}

func (l *listener) add(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) >= l.limit {
		return false
	}
	c.beginTurn()
	l.conns[c] = struct{}{}
	return true
}

func (l *listener) makeRoom() {
	slowest := l.slowest()
	if slowest == nil {
		time.Sleep(grace / 10)
		return
	}
	slowest.Close()
	if time.Since(l.warned) >= warnEvery {
		l.warned = time.Now()
		l.log.Warn("at the limit of HTTP connections, so the longest idle are being closed", "limit", l.limit)
	}
}

// slowest returns the connection whose client has had its turn for longest, if that is past the grace.
func (l *listener) slowest() (slowest *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	longest := grace
	now := time.Since(l.opened)
	for c := range l.conns {
		if waited := now - time.Duration(c.turnBegan.Load()); waited >= longest && c.waitsForClient() {
			slowest, longest = c, waited
		}
	}
	return slowest
}

func (l *listener) closeWhere(chosen func(*conn) bool) {
	l.mu.Lock()
	conns := slices.Collect(maps.Keys(l.conns))
	l.mu.Unlock()
	for _, c := range conns {
		if chosen(c) {
			c.Close()
		}
	}
}

// conn knows whose turn it is. It is the client's while the server waits for a request, for the rest of
// one, or for the client to take an answer.
type conn struct {
	net.Conn
	listener *listener

	turnBegan atomic.Int64 // the client's latest, as time since the listener opened
	serving   atomic.Int32 // whole requests in their handlers
	writing   atomic.Bool
	used      atomic.Bool // a request has begun
}

func (c *conn) beginTurn() { c.turnBegan.Store(int64(time.Since(c.listener.opened))) }

func (c *conn) waitsForClient() bool { return c.serving.Load() == 0 || c.writing.Load() }

func (c *conn) Write(data []byte) (int, error) {
	c.beginTurn()
	c.writing.Store(true)
	defer c.writing.Store(false)
	return c.Conn.Write(data)
}

// CloseWrite lets the server end an answer before it drops the rest of a request that it refuses. A plain
// Close with data unread resets the connection, which can destroy the answer.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

func (c *conn) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.conns, c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}
