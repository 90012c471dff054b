package web

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"calbank/web/internal/httpx"
)

const (
	maxConnections = 16384
	maxHeaderBytes = 64 << 10 // a browser sends the cookies of every node on the host
	readTimeout    = 15 * time.Second
	writeTimeout   = 2*httpx.MaxWait + 30*time.Second // opening an account waits twice
	idleTimeout    = 2 * time.Minute
	drainTimeout   = 3 * time.Second
)

// Serve answers on listener, over TLS unless config is nil, until ctx ends. It then gives the requests
// in progress three seconds, closes the listener and the site, and returns nil.
func (s *Site) Serve(ctx context.Context, listener net.Listener, config *tls.Config) error {
	defer s.Close()
	var unused unusedConns
	server := &http.Server{
		Handler:        s,
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		ConnState:      unused.track,
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	server.RegisterOnShutdown(s.Close)
	listener = netutil.LimitListener(listener, maxConnections)
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	ended := make(chan error, 1)
	go func() {
		err := server.Serve(listener)
		unused.close()
		ended <- err
	}()
	select {
	case err := <-ended:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	drain, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if server.Shutdown(drain) != nil {
		_ = server.Close() // It reports only on the listener, which is closed already.
	}
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// unusedConns are connections that have not sent a request, such as those that browsers open ahead of
// need. Shutdown would wait for them as if they had.
type unusedConns struct{ conns sync.Map }

func (u *unusedConns) track(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		u.conns.Store(conn, nil)
	case http.StateActive, http.StateClosed:
		u.conns.Delete(conn)
	}
}

func (u *unusedConns) close() {
	for conn := range u.conns.Range {
		_ = conn.(net.Conn).Close()
	}
}
