// Package server runs an HTTP server that its clients cannot exhaust. However many of them are idle,
// slow or waiting, the process keeps descriptors for its links and its disk, answers its health routes
// and its operator, and stops on time.
package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

const (
	maxConnections = 16384
	// spareDescriptors are left for everything else, or half of all where that is less.
	spareDescriptors = 1024
	maxHeaderBytes   = 64 << 10 // a browser sends the cookies of every node on the host
	headerSlack      = 4 << 10  // what net/http adds to its limit
	readTimeout      = 15 * time.Second
	writeTimeout     = 2*httpx.MaxWait + 30*time.Second // opening an account waits twice
	idleTimeout      = 2 * time.Minute
	drainTimeout     = 3 * time.Second
)

// Server describes a server.
type Server struct {
	Handler http.Handler
	TLS     *tls.Config // nil for plain HTTP
	// MaxConnections is the most that are open at once. Three quarters of them may have a request in
	// progress, and half may for one client address.
	MaxConnections int
	// Urgent picks the requests that are served past those two limits.
	Urgent func(*http.Request) bool
	// Stopping is called as the server stops, to end what it cannot: the upgraded connections.
	Stopping func()
	Log      *slog.Logger
}

// ConnectionLimit returns how many connections this process can afford.
func ConnectionLimit() int {
	var descriptors syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &descriptors); err != nil {
		return maxConnections
	}
	allowed := int(min(descriptors.Cur, maxConnections+spareDescriptors))
	return max(allowed/2, allowed-spareDescriptors)
}

type connKey struct{}

// Serve answers on inner until ctx ends. It then gives the requests in progress three seconds, and returns nil.
func (s Server) Serve(ctx context.Context, inner net.Listener) error {
	conns := newListener(inner, s.MaxConnections, s.Log)
	server := &http.Server{
		Handler:        s.admit(),
		MaxHeaderBytes: maxHeaderBytes - headerSlack,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		ErrorLog:       slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			if secure, ok := c.(*tls.Conn); ok {
				c = secure.NetConn()
			}
			return context.WithValue(ctx, connKey{}, c)
		},
	}
	server.RegisterOnShutdown(s.Stopping)
	var outer net.Listener = conns
	if s.TLS != nil {
		outer = tls.NewListener(conns, s.TLS)
	}
	ended := make(chan error, 1)
	go func() {
		err := server.Serve(outer)
		// Browsers open connections ahead of need, and Shutdown would wait for those as if they had a request.
		conns.closeWhere(func(c *conn) bool { return !c.used.Load() })
		ended <- err
	}()
	select {
	case err := <-ended:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	drain, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	// This goes beneath TLS, whose Close would wait for a client that has stopped reading.
	cutOff := func() { conns.closeWhere(func(*conn) bool { return true }) }
	defer context.AfterFunc(drain, cutOff)()
	if server.Shutdown(drain) != nil {
		cutOff()
	}
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// admit protects the connection of each whole request while it is served, and bounds their number, so
// that there is always a connection that may be closed to make room.
func (s Server) admit() http.Handler {
	total, share := s.MaxConnections*3/4, s.MaxConnections/2
	inProgress := httpx.NewQuota(total, share)
	// It is no 503, since it may refuse the repeat of a request that stands.
	busy := api.Errorf(http.StatusTooManyRequests,
		"the node has its limit of requests in progress: %d, and %d from one address", total, share)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := r.Context().Value(connKey{}).(*conn)
		c.used.Store(true)
		if r.ContentLength != 0 {
			whole := *r // the server still needs its own Body
			var ok bool
			if whole.Body, ok = readAhead(r); !ok {
				s.Handler.ServeHTTP(w, &whole)
				return
			}
			r = &whole
		}
		if client := httpx.ClientAddress(r); inProgress.Take(client) == nil {
			defer inProgress.Release(client)
		} else if !s.Urgent(r) {
			w.Header().Set("Connection", "close")
			httpx.Fail(w, busy)
			return
		}
		c.serving.Add(1)
		defer c.serving.Add(-1)
		defer c.beginTurn()
		s.Handler.ServeHTTP(w, r)
	})
}

// readAhead returns the request's body, and whether the client has sent all of it. It takes in no more
// than a customer's may hold.
func readAhead(r *http.Request) (_ io.ReadCloser, whole bool) {
	if r.ContentLength > httpx.MaxBodyBytes {
		return r.Body, false
	}
	size := r.ContentLength
	if size < 0 {
		size = httpx.MaxBodyBytes
	}
	start := make([]byte, size+1)
	var n int
	var err error
	for n < len(start) && err == nil {
		var more int
		more, err = r.Body.Read(start[n:])
		n += more
	}
	var body io.Reader = bytes.NewReader(start[:n])
	if whole = errors.Is(err, io.EOF); !whole {
		body = io.MultiReader(body, rest{r.Body, err})
	}
	return io.NopCloser(body), whole
}

// rest is what follows the start of a body. A body that broke off reports that only once, and must not
// then pass for one that has ended.
type rest struct {
	body io.Reader
	err  error
}

func (r rest) Read(into []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	return r.body.Read(into)
}
